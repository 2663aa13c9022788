def retrieved_beam(frames, incident, plan):
    return incident

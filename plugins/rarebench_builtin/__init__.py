"""The models, estimators and resamplers that come with rarebench."""

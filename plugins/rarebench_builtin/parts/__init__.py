"""Parts that several built-in estimators share."""

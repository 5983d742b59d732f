"""A digital twin of a metro line that cuts its electricity bill."""

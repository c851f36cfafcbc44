"""Small tools that know nothing of models: files, optional packages, checks of arguments and the progress bar."""

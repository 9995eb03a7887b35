"""The EM loop, and the latent class models that the estimators of tables are built from."""

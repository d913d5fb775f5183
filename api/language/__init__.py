"""The paper's modelling language, as a second front end to the same terms."""

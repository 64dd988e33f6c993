"""A folder for each job, with its algorithm, settings, report and figures."""

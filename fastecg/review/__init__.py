"""A person looks over a batch in the report, and the corrections that they save are applied to its results."""

"""From a model file to a `Model`: parse, expand strata, order by dependency, check."""

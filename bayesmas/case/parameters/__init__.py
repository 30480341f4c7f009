"""What may stand wherever a case takes a number: values, priors, expressions and variation."""

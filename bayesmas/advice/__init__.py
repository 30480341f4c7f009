"""From a fit or an ensemble to advice: results, reference points, status and forecasts."""

"""From failure data to models: estimators, their intervals, and the rejuvenation schedule."""

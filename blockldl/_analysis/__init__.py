"""From a pattern and its zeros to a plan. No arithmetic on K's values happens here.

planner.pyx makes each plan once, from the three folders, and prediction.pyx says what it will cost.
"""

"""The best rates at any delay, and the rates of the fixed schedules. Start at theorem2.py."""

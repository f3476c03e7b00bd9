"""What is asked for, what a run holds, and what comes out: values, with no method behind them."""

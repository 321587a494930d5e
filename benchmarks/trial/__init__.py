"""The work of gpu_trial.sh. It runs on others' machines: Python 3.8 and NumPy must be enough."""

"""The scripts that measure and check tatami. Run one from the top of the checkout: python -m scripts.surveys.hunt"""

"""Validation: is a period's data fit to be valued?"""

"""The controls: is a period's result reasonable?"""

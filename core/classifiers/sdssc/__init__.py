"""SD-SSC: each superpixel takes the class whose hull lies nearest.

The method, and the subsets of a superpixel and a class that it compares.
"""

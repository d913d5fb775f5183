"""Functions of one term whose curvature or sign is proved from their derivatives."""

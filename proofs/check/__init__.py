"""The checker. This folder, with those inside it, is what an auditor must read."""

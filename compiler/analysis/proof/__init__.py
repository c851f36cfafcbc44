"""The checker: the only code that can make a theorem. It trusts nothing that the search hands it.

Read `claims` for what can be claimed, and `checker` for where a check begins. docs/proofs.md states each rule.
"""

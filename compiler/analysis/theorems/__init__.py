"""One file for each question. Each searches, and hands what it finds to the checker."""

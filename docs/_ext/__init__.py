"""Extensions of Sphinx that build the site from plain Markdown and from the code."""

//! Build scripts that set up ASDF themselves, and the programs that they save.

//! Worktrees, submodules and other projects inside a project.

//! Locks and sums that a merge has left in conflict.

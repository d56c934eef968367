//! Whose files they are after root has run qlot.

//! The polyhedra layer.

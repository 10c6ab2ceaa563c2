//! The ode layer.

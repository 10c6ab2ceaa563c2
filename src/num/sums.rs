//! Sums over slices of floats. They round to nearest; a caller that needs a bound adds that of [`super::Ball`].

/// `Σ term(a[i], b[i])`, in several running sums so that it vectorises.
#[inline(always)]
pub fn sum_with(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<4>(), b[..len].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..4 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).fold(0.0, |sum, (&a, &b)| sum + term(a, b));
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// The sum of the magnitudes.
#[inline]
pub fn norm(values: &[f64]) -> f64 {
    sum_with(values, values, |x, _| x.abs())
}

/// `out += factor * values`, over the shorter of the two.
#[inline]
pub fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    for (out, value) in out.iter_mut().zip(values) {
        *out += factor * value;
    }
}

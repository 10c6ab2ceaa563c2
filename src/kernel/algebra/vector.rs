//! The floating-point inner loops. They round to nearest and allocate nothing; their callers add
//! the rounding bound of [`crate::num::Ball`], which holds for any order of summation.

use super::basis::Products;

/// Eight Taylor coefficients in time of one monomial.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

pub const LANES: usize = 8;

/// How far below and above zero `Σ terms[i] m_i` can lie, where `m_i` ranges over `[-1, 1]` if
/// `lowest[i]` is -1, over `[0, 1]` if it is 0, and is left out if it is 1.
pub fn reach(terms: &[f64], lowest: &[f64]) -> (f64, f64) {
    let (mut below, mut above) = ([0.0; 4], [0.0; 4]);
    let mut add = |lane: usize, term: f64, lowest: f64| {
        // Every operation here is exact, and a NaN stays one.
        let (positive, negative) = (0.5 * (term.abs() + term), 0.5 * (term.abs() - term));
        let (counted, odd) = (if lowest < 1.0 { 1.0 } else { 0.0 }, if lowest < 0.0 { 1.0 } else { 0.0 });
        below[lane] += counted * negative + odd * positive;
        above[lane] += counted * positive + odd * negative;
    };
    let ((fours, rest), (lows, lows_rest)) = (terms.as_chunks::<4>(), lowest.as_chunks::<4>());
    for (terms, lowest) in fours.iter().zip(lows) {
        (0..4).for_each(|lane| add(lane, terms[lane], lowest[lane]));
    }
    rest.iter().zip(lows_rest).for_each(|(&term, &lowest)| add(0, term, lowest));
    (below.iter().sum(), above.iter().sum())
}

impl Products {
    /// The most products that are summed for one monomial.
    pub fn longest_sum(&self) -> f64 {
        self.ends.len() as f64
    }

    /// The terms of `a * b` that are in the basis.
    pub fn multiply(&self, a: &[f64], b: &[f64], out: &mut [f64]) {
        let mut start = 0;
        for (out, &end) in out.iter_mut().zip(&self.ends) {
            let group = &self.pairs[start..end as usize];
            *out = group.iter().fold(0.0, |sum, &[i, j]| sum + a[i as usize] * b[j as usize]);
            start = end as usize;
        }
    }

    /// Adds to `out` the sum over the lanes of the products `a * b`, lane by lane. `symmetric`
    /// promises that, summed over all calls for this `out`, swapping the members of a pair changes
    /// nothing, which halves the work.
    pub fn convolve(&self, a: &[Lanes], b: &[Lanes], symmetric: bool, out: &mut [f64]) {
        assert!(a.len() == self.ends.len() && b.len() == a.len() && out.len() == a.len());
        #[cfg(target_arch = "x86_64")]
        {
            if is_x86_feature_detected!("avx512f") {
                // SAFETY: the processor has the feature, and the lengths were checked above.
                return unsafe { x86::convolve_512(self, a, b, symmetric, out) };
            }
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                // SAFETY: as above.
                return unsafe { x86::convolve_256(self, a, b, symmetric, out) };
            }
        }
        // SAFETY: the lengths were checked above.
        unsafe { convolve::<Lanes>(self, a, b, symmetric, out) }
    }
}

/// A running sum of eight lanes in the registers of some instruction set.
trait Accumulator: Copy {
    /// # Safety
    /// For all three methods, the processor must have the instruction set.
    unsafe fn zero() -> Self;
    unsafe fn add_product(self, a: &Lanes, b: &Lanes) -> Self;
    /// The sum over the lanes of `weight * (self + other) + rest`.
    unsafe fn total(self, other: Self, weight: f64, rest: Self) -> f64;
}

impl Accumulator for Lanes {
    unsafe fn zero() -> Self {
        Self::default()
    }

    unsafe fn add_product(self, a: &Lanes, b: &Lanes) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + a.0[i] * b.0[i]))
    }

    unsafe fn total(self, other: Self, weight: f64, rest: Self) -> f64 {
        (0..LANES).map(|i| weight * (self.0[i] + other.0[i]) + rest.0[i]).sum()
    }
}

/// # Safety
/// `a` and `b` have one entry for each monomial of `table`, and the processor supports `S`.
#[inline(always)]
unsafe fn convolve<S: Accumulator>(
    table: &Products,
    a: &[Lanes],
    b: &[Lanes],
    symmetric: bool,
    out: &mut [f64],
) {
    // SAFETY: the table's indices are less than its number of monomials.
    let add = |sum: S, &[i, j]: &[u32; 2]| unsafe {
        sum.add_product(a.get_unchecked(i as usize), b.get_unchecked(j as usize))
    };
    // SAFETY: the caller vouches for the processor.
    let zero = unsafe { S::zero() };
    let mut start = 0;
    for (out, &end) in out.iter_mut().zip(&table.ends) {
        let mut group = &table.pairs[start..end as usize];
        start = end as usize;
        let (mut first, mut second, mut middle) = (zero, zero, zero);
        if symmetric {
            if group.len() % 2 == 1 {
                middle = add(zero, &group[group.len() / 2]);
            }
            group = &group[..group.len() / 2];
        }
        let (twos, rest) = group.as_chunks::<2>();
        for [one, two] in twos {
            (first, second) = (add(first, one), add(second, two));
        }
        if let [last] = rest {
            first = add(first, last);
        }
        // SAFETY: as for `zero`.
        *out += unsafe { first.total(second, if symmetric { 2.0 } else { 1.0 }, middle) };
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use crate::kernel::algebra::vector::{Accumulator, Lanes, Products, convolve};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512f")]
    pub unsafe fn convolve_512(table: &Products, a: &[Lanes], b: &[Lanes], symmetric: bool, out: &mut [f64]) {
        // SAFETY: the caller's promises are passed on.
        unsafe { convolve::<__m512d>(table, a, b, symmetric, out) }
    }

    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn convolve_256(table: &Products, a: &[Lanes], b: &[Lanes], symmetric: bool, out: &mut [f64]) {
        // SAFETY: the caller's promises are passed on.
        unsafe { convolve::<[__m256d; 2]>(table, a, b, symmetric, out) }
    }

    // SAFETY, for every block below: `Lanes` is 64 bytes long and aligned to 64.
    impl Accumulator for __m512d {
        #[inline(always)]
        unsafe fn zero() -> Self {
            unsafe { _mm512_setzero_pd() }
        }

        #[inline(always)]
        unsafe fn add_product(self, a: &Lanes, b: &Lanes) -> Self {
            unsafe { _mm512_fmadd_pd(_mm512_load_pd(a.0.as_ptr()), _mm512_load_pd(b.0.as_ptr()), self) }
        }

        #[inline(always)]
        unsafe fn total(self, other: Self, weight: f64, rest: Self) -> f64 {
            unsafe {
                _mm512_reduce_add_pd(_mm512_fmadd_pd(
                    _mm512_add_pd(self, other),
                    _mm512_set1_pd(weight),
                    rest,
                ))
            }
        }
    }

    impl Accumulator for [__m256d; 2] {
        #[inline(always)]
        unsafe fn zero() -> Self {
            unsafe { [_mm256_setzero_pd(); 2] }
        }

        #[inline(always)]
        unsafe fn add_product(self, a: &Lanes, b: &Lanes) -> Self {
            let (a, b) = (a.0.as_ptr(), b.0.as_ptr());
            unsafe {
                [
                    _mm256_fmadd_pd(_mm256_load_pd(a), _mm256_load_pd(b), self[0]),
                    _mm256_fmadd_pd(_mm256_load_pd(a.add(4)), _mm256_load_pd(b.add(4)), self[1]),
                ]
            }
        }

        #[inline(always)]
        unsafe fn total(self, other: Self, weight: f64, rest: Self) -> f64 {
            unsafe {
                let both = _mm256_add_pd(_mm256_add_pd(self[0], self[1]), _mm256_add_pd(other[0], other[1]));
                let four = _mm256_fmadd_pd(both, _mm256_set1_pd(weight), _mm256_add_pd(rest[0], rest[1]));
                let two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
                _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::basis::{Basis, Shape};
    use super::*;

    /// On small whole numbers every instruction set is exact.
    #[test]
    fn every_instruction_set_gives_the_lane_by_lane_product() {
        let mut rng = fastrand::Rng::with_seed(4);
        let basis = Basis::get(&Shape { weights: vec![2, 3, 1], cap: 7 });
        let (table, len) = (basis.products(), basis.len());
        let a: Vec<_> = (0..len).map(|_| Lanes(std::array::from_fn(|_| rng.i8(..).into()))).collect();
        let b: Vec<_> = a.iter().map(|x| Lanes(std::array::from_fn(|i| x.0[LANES - 1 - i]))).collect();
        let (mut expected, mut product) = (vec![0.0; len], vec![0.0; len]);
        for lane in 0..LANES {
            let pick = |x: &[Lanes]| x.iter().map(|x| x.0[lane]).collect::<Vec<_>>();
            table.multiply(&pick(&a), &pick(&b), &mut product);
            crate::num::add_scaled(&mut expected, 1.0, &product);
        }
        type Kernel = unsafe fn(&Products, &[Lanes], &[Lanes], bool, &mut [f64]);
        let mut kernels: Vec<Kernel> = vec![Products::convolve, convolve::<Lanes>];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            kernels.push(x86::convolve_256);
        }
        for (kernel, symmetric) in kernels.into_iter().flat_map(|k| [(k, false), (k, true)]) {
            let mut out = vec![0.0; len];
            // SAFETY: the lengths match and the features were detected.
            unsafe { kernel(table, &a, &b, symmetric, &mut out) };
            assert_eq!(out, expected);
        }
    }
}

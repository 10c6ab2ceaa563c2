//! Forms against exact rational arithmetic.

use super::*;
use crate::num::{Ball, Function, Interval, Rational, exact, integer};
use fastrand::Rng;
use num_traits::Signed;
use std::sync::Arc;

fn basis(rng: &mut Rng) -> Arc<Basis> {
    let cap = rng.u8(3..8);
    Basis::get(&Shape { weights: (0..rng.usize(1..4)).map(|_| rng.u8(1..=3)).collect(), cap })
}

/// A polynomial of low or of full degree, so that rounding and truncation each get to dominate.
fn form(rng: &mut Rng, basis: &Basis) -> TaylorModel {
    let used = if rng.bool() { 2 } else { basis.len() };
    let terms =
        (0..basis.len()).map(|i| if i < used { (rng.f64() - 0.5) / (1 + i) as f64 } else { 0.0 }).collect();
    let noise = (0..rng.usize(..3).saturating_sub(1) * 2).map(|_| rng.f64() * 1e-3).collect();
    TaylorModel { terms, noise, err: 0.0 }
}

fn point(rng: &mut Rng, len: usize) -> Vec<Rational> {
    (0..len).map(|_| integer(rng.i64(-12..=12).clamp(-8, 8)) / integer(8)).collect()
}

fn value(form: &TaylorModel, basis: &Basis, u: &[Rational], noise: &[Rational]) -> Rational {
    let monomial = |i| basis.exponents(i).iter().zip(u).map(|(&e, u)| u.pow(e.into())).product::<Rational>();
    let polynomial: Rational =
        form.terms.iter().enumerate().map(|(i, &c)| exact(c).unwrap() * monomial(i)).sum();
    polynomial + form.noise.iter().zip(noise).map(|(&c, x)| exact(c).unwrap() * x).sum::<Rational>()
}

#[test]
fn arithmetic_contains_the_exact_result() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..300 {
        let basis = basis(&mut rng);
        let (a, b) = (form(&mut rng, &basis), form(&mut rng, &basis));
        let (u, noise) = (point(&mut rng, basis.symbols()), point(&mut rng, 2));
        let at = |form: &TaylorModel| value(form, &basis, &u, &noise);
        let holds =
            |form: &TaylorModel, truth: Rational| (at(form) - truth).abs() <= exact(form.err).unwrap();

        let product = a.times(&b, &basis);
        assert!(holds(&product, at(&a) * at(&b)));
        assert!(holds(&product.times(&product, &basis), (at(&a) * at(&b)).pow(2)));
        let mut sum = a.clone();
        sum.add_scaled(Ball::rounded(1.0 / 3.0), &b);
        assert!(holds(&sum, at(&a) + at(&b) / integer(3)));
        let mut moved = a.clone();
        moved.add_constant(Ball::exact(0.1));
        assert!(holds(&moved, at(&a) + exact(0.1).unwrap()));
        let mut shifted = u.clone();
        shifted[0] = exact(0.3).unwrap() + exact(0.6).unwrap() * &u[0];
        assert!(holds(&a.restricted(&basis, 0, 0.3, 0.6), value(&a, &basis, &shifted, &noise)));
        let mut positive = a.clone();
        positive.terms[0] = 2.5;
        assert!(holds(&Unary::Reciprocal.of(&positive, &basis).unwrap(), at(&positive).recip()));
        let range = a.tight_range(&basis);
        assert!(exact(range.lo()).unwrap() <= at(&a) && at(&a) <= exact(range.hi()).unwrap());
    }
}

#[test]
fn functions_contain_their_values_and_follow_them_closely() {
    let mut rng = Rng::with_seed(6);
    let basis = Basis::get(&Shape::uniform(1, 6));
    for function in Function::ALL {
        for _ in 0..40 {
            let range = Ball { mid: 0.5 + 0.6 * rng.f64(), rad: 0.1 * rng.f64() };
            let result = Unary::Call(function).of(&TaylorModel::symbol(&basis, 0, range), &basis).unwrap();
            assert!(result.err < 1e-3, "{function:?} {range:?} {}", result.err);
            for u in [-1.0, -0.4, 0.7, 1.0] {
                let truth = function.at(range.mid + range.rad * u);
                assert!((result.at(&basis.values(&[u])) - truth).abs() <= result.err + 4e-15, "{function:?}");
            }
        }
    }
}

#[test]
fn bounds_under_cuts_hold_on_a_grid_and_are_close_to_it() {
    let mut rng = Rng::with_seed(7);
    let basis = Basis::get(&Shape::uniform(2, 3));
    let grid: Vec<[f64; 2]> =
        (0..61 * 61).map(|i| [i / 61, i % 61].map(|k| f64::from(k) / 30.0 - 1.0)).collect();
    let (mut close, mut empty) = (0, 0);
    for _ in 0..100 {
        let objective = form(&mut rng, &basis);
        let cuts: Vec<_> =
            (0..rng.usize(..4)).map(|_| TaylorModel { noise: vec![], ..form(&mut rng, &basis) }).collect();
        let feasible: Vec<_> =
            grid.iter().filter(|u| cuts.iter().all(|cut| cut.at(&basis.values(*u)) <= -1e-12)).collect();
        let best = feasible.iter().map(|u| objective.at(&basis.values(*u))).fold(f64::NEG_INFINITY, f64::max);
        let upper = maximize(&basis, &objective, &cuts, 1e-4, f64::NEG_INFINITY, 100).upper;
        assert!(upper >= best - 1e-15);
        let domain = contract_symbols(&basis, &cuts);
        let inside = |sides: &Vec<Interval>, u: &[f64; 2]| sides[0].contains(u[0]) && sides[1].contains(u[1]);
        assert!(feasible.iter().all(|u| domain.as_ref().is_some_and(|sides| inside(sides, u))));
        close += usize::from(upper <= best + 0.02);
        empty += usize::from(domain.is_none());
    }
    assert!(close >= 95 && empty >= 10, "{close} close, {empty} empty");
}

#[test]
fn functions_of_huge_arguments_are_followed_as_closely() {
    let basis = Basis::get(&Shape::uniform(1, 10));
    let result =
        Unary::Reciprocal.of(&TaylorModel::symbol(&basis, 0, Ball { mid: 1e23, rad: 1e19 }), &basis).unwrap();
    assert!(result.err < 1e-37);
    assert!((result.at(&basis.values(&[1.0])) - 1.0 / 1.0001e23).abs() < 1e-37);
}

//! The monomials that a polynomial may use, and their multiplication table.
//!
//! Each symbol has a weight, and a monomial belongs to the basis if its weighted degree is at most
//! the cap. A symbol of little effect gets a large weight, and so few monomials.

use rustc_hash::FxHashMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

/// Bases are shared through a cache, which is emptied when it holds this many table entries.
const CACHE_ENTRIES: usize = 8_000_000;

/// Describes a basis. Every weight is from 1 to `cap`, so each symbol has its linear term.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub weights: Vec<u8>,
    pub cap: u8,
}

impl Shape {
    /// The weight of a symbol of full importance.
    pub const UNIT: u8 = 2;
    pub const MAX_CAP: u8 = 36;

    pub fn uniform(symbols: usize, degree: u8) -> Self {
        Self { weights: vec![Self::UNIT; symbols], cap: Self::UNIT * degree }
    }

    /// Whether it keeps the promise above for this many symbols, with a table of products that fits in memory.
    pub fn is_valid(&self, symbols: usize) -> bool {
        (Self::UNIT..=Self::MAX_CAP).contains(&self.cap)
            && self.weights.len() == symbols
            && self.weights.iter().all(|weight| (1..=self.cap).contains(weight))
            && self.pairs() <= 2 * CACHE_ENTRIES
    }

    /// The same weights, as far as they fit, under another cap.
    pub fn with_cap(&self, cap: u8) -> Self {
        Self { weights: self.weights.iter().map(|&w| w.min(cap)).collect(), cap }
    }

    /// Adds symbols of this weight, or of a greater one if the basis would otherwise grow large.
    pub fn with_more(&self, symbols: usize, weight: u8) -> Self {
        let with =
            |weight| Self { weights: [self.weights.clone(), vec![weight; symbols]].concat(), cap: self.cap };
        let affordable = (self.pairs() / 2 * 3).max(4000);
        (weight..self.cap)
            .map(with)
            .find(|shape| shape.pairs() <= affordable)
            .unwrap_or_else(|| with(self.cap))
    }

    /// The number of symbols that are of about full importance.
    pub fn main_symbols(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight < 2 * Self::UNIT).count()
    }

    /// The number of multiply-adds in one product: the monomials in two copies of the symbols.
    pub fn pairs(&self) -> usize {
        let mut counts = vec![0usize; usize::from(self.cap) + 1];
        counts[0] = 1;
        for &weight in self.weights.iter().chain(&self.weights) {
            for degree in weight.into()..counts.len() {
                counts[degree] = counts[degree].saturating_add(counts[degree - usize::from(weight)]);
            }
        }
        counts.into_iter().fold(0, usize::saturating_add)
    }
}

/// For each monomial of a product, the pairs of monomials that multiply to it. The first member
/// rises along each group and the second falls, so a group read backwards is its own mirror image.
#[derive(Debug)]
pub struct Products {
    /// Where each group ends in `pairs`.
    pub(super) ends: Vec<u32>,
    /// Both members are less than `ends.len()`: the kernels index with them unchecked.
    pub(super) pairs: Vec<[u32; 2]>,
}

/// Monomials in order of weighted degree, then of exponents. The first is the constant 1.
#[derive(Debug)]
pub struct Basis {
    shape: Shape,
    monomials: Vec<Monomial>,
    index: FxHashMap<Vec<u8>, usize>,
    /// Monomials of weighted degree `w` are `classes[w]..classes[w + 1]`.
    classes: Vec<usize>,
    linear: Vec<usize>,
    /// The least value of each monomial of degree two or more, and 1 for the others.
    lowest: Vec<f64>,
    /// For each symbol, the monomials that contain it.
    containing: Vec<Vec<Occurrence>>,
    by_exponent: OnceLock<Vec<Vec<Occurrence>>>,
    /// Each monomial but the first is an earlier one times a symbol.
    parents: Vec<(usize, usize)>,
    products: OnceLock<Products>,
}

#[derive(Debug)]
struct Monomial {
    exponents: Vec<u8>,
    degree: usize,
}

impl Monomial {
    fn lowest(&self) -> f64 {
        match self.exponents.iter().map(|&e| u32::from(e)).sum::<u32>() {
            0 | 1 => 1.0,
            _ if self.exponents.iter().all(|e| e % 2 == 0) => 0.0,
            _ => -1.0,
        }
    }
}

/// A monomial that contains a given symbol.
#[derive(Clone, Copy, Debug)]
pub struct Occurrence {
    pub monomial: u32,
    pub exponent: u32,
    /// The monomial divided by the symbol once, and divided by all of its power.
    pub lowered: u32,
    pub without: u32,
}

impl Basis {
    pub fn get(shape: &Shape) -> Arc<Self> {
        type Cache = (FxHashMap<Shape, Arc<Basis>>, usize);
        static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);
        let lock = || CACHE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(basis) = lock().0.get(shape) {
            return basis.clone();
        }
        let basis = Arc::new(Self::new(shape.clone()));
        let mut cache = lock();
        if cache.1 > CACHE_ENTRIES {
            *cache = Cache::default();
        }
        cache.1 += shape.pairs() + basis.len() * (20 + 2 * basis.symbols());
        cache.0.insert(shape.clone(), basis.clone());
        basis
    }

    fn new(shape: Shape) -> Self {
        let (symbols, cap) = (shape.weights.len(), usize::from(shape.cap));
        let mut monomials = vec![Monomial { exponents: vec![0; symbols], degree: 0 }];
        for (symbol, &weight) in shape.weights.iter().enumerate() {
            let mut next = 0;
            while next < monomials.len() {
                let degree = monomials[next].degree + usize::from(weight);
                if degree <= cap {
                    let mut exponents = monomials[next].exponents.clone();
                    exponents[symbol] += 1;
                    monomials.push(Monomial { exponents, degree });
                }
                next += 1;
            }
        }
        monomials.sort_unstable_by(|a, b| (a.degree, &b.exponents).cmp(&(b.degree, &a.exponents)));
        let index: FxHashMap<_, _> =
            monomials.iter().enumerate().map(|(i, m)| (m.exponents.clone(), i)).collect();
        let mut containing = vec![Vec::new(); symbols];
        let mut key = vec![0; symbols];
        let mut parents = vec![(0, 0); monomials.len()];
        for (position, monomial) in monomials.iter().enumerate() {
            key.copy_from_slice(&monomial.exponents);
            for (symbol, &exponent) in monomial.exponents.iter().enumerate().filter(|(_, e)| **e > 0) {
                let mut with = |power| {
                    key[symbol] = power;
                    index[&key] as u32
                };
                let (lowered, without) = (with(exponent - 1), with(0));
                key[symbol] = exponent;
                parents[position] = (lowered as usize, symbol);
                containing[symbol].push(Occurrence {
                    monomial: position as u32,
                    exponent: exponent.into(),
                    lowered,
                    without,
                });
            }
        }
        Self {
            classes: (0..=cap + 1).map(|w| monomials.partition_point(|m| m.degree < w)).collect(),
            linear: containing.iter().map(|list| list[0].monomial as usize).collect(),
            lowest: monomials.iter().map(Monomial::lowest).collect(),
            products: OnceLock::new(),
            by_exponent: OnceLock::new(),
            parents,
            shape,
            monomials,
            index,
            containing,
        }
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    pub fn len(&self) -> usize {
        self.monomials.len()
    }

    pub fn symbols(&self) -> usize {
        self.linear.len()
    }

    /// The highest power of any symbol.
    pub fn degree(&self) -> usize {
        self.shape.weights.iter().min().map_or(0, |w| (self.shape.cap / w).into())
    }

    pub fn exponents(&self, monomial: usize) -> &[u8] {
        &self.monomials[monomial].exponents
    }

    /// For each symbol, the position of its linear term.
    pub fn linear(&self) -> &[usize] {
        &self.linear
    }

    pub(super) fn lowest(&self) -> &[f64] {
        &self.lowest
    }

    /// The monomials that contain `symbol`, in order. The first is its linear term.
    pub fn containing(&self, symbol: usize) -> &[Occurrence] {
        &self.containing[symbol]
    }

    /// The monomials that contain `symbol`, from its highest power down.
    pub(super) fn by_exponent(&self, symbol: usize) -> &[Occurrence] {
        let sorted = |list: &Vec<Occurrence>| {
            let mut list = list.clone();
            list.sort_by_key(|o| std::cmp::Reverse(o.exponent));
            list
        };
        &self.by_exponent.get_or_init(|| self.containing.iter().map(sorted).collect())[symbol]
    }

    /// The value of each monomial at a point.
    pub fn values(&self, point: &[f64]) -> Vec<f64> {
        let mut values = vec![1.0; self.len()];
        for (monomial, &(parent, symbol)) in self.parents.iter().enumerate().skip(1) {
            values[monomial] = values[parent] * point[symbol];
        }
        values
    }

    pub fn position(&self, exponents: &[u8]) -> Option<usize> {
        self.index.get(exponents).copied()
    }

    /// The monomials that another shape with the same symbols has no place for.
    pub fn outside(&self, shape: &Shape) -> Vec<usize> {
        let mut degrees = vec![0; self.len()];
        for (monomial, &(parent, symbol)) in self.parents.iter().enumerate().skip(1) {
            degrees[monomial] = degrees[parent] + u32::from(shape.weights[symbol]);
        }
        (0..self.len()).filter(|&monomial| degrees[monomial] > shape.cap.into()).collect()
    }

    /// The number of weighted degrees, from 0 to the cap.
    pub fn class_count(&self) -> usize {
        self.classes.len() - 1
    }

    /// Writes the sum of the magnitudes of the terms of each weighted degree.
    pub fn class_norms(&self, terms: &[f64], norms: &mut [f64]) {
        for (norm, ends) in norms.iter_mut().zip(self.classes.windows(2)) {
            let class = &terms[ends[0]..ends[1]];
            *norm = if class.len() < 8 {
                class.iter().fold(0.0, |sum, term| sum + term.abs())
            } else {
                crate::num::norm(class)
            };
        }
    }

    /// Where each monomial stands in `target`, whose symbol `i` is this basis's `sources[i]`.
    pub fn mapping(&self, target: &Self, sources: &[Option<usize>]) -> Vec<Option<usize>> {
        let total = |exponents: &[u8]| exponents.iter().map(|&e| usize::from(e)).sum::<usize>();
        crate::num::spend(self.len() * (30 + 2 * sources.len()));
        let mut key = vec![0; sources.len()];
        let place = |monomial: &Monomial| {
            for (exponent, source) in key.iter_mut().zip(sources) {
                *exponent = source.map_or(0, |source| monomial.exponents[source]);
            }
            target.position(&key).filter(|_| total(&key) == total(&monomial.exponents))
        };
        self.monomials.iter().map(place).collect()
    }

    pub fn products(&self) -> &Products {
        self.products.get_or_init(|| self.tabulate())
    }

    fn tabulate(&self) -> Products {
        let (len, symbols) = (self.len(), self.symbols());
        let mut raised = vec![0u32; len * symbols];
        for (symbol, list) in self.containing.iter().enumerate() {
            for o in list {
                raised[o.lowered as usize * symbols + symbol] = o.monomial;
            }
        }
        let mut next = Vec::with_capacity(len);
        let mut total = 0;
        for monomial in &self.monomials {
            next.push(total);
            total += monomial.exponents.iter().map(|&e| u32::from(e) + 1).product::<u32>();
        }
        let mut pairs = vec![[0; 2]; total as usize];
        let mut row = vec![0u32; len];
        for (a, monomial) in self.monomials.iter().enumerate() {
            for b in 0..self.classes[self.class_count() - monomial.degree] {
                let (earlier, symbol) = self.parents[b];
                row[b] = if b == 0 { a as u32 } else { raised[row[earlier] as usize * symbols + symbol] };
                let slot = &mut next[row[b] as usize];
                pairs[*slot as usize] = [a as u32, b as u32];
                *slot += 1;
            }
        }
        Products { ends: next, pairs }
    }
}

//! Integer vectors up to a positive factor. Entries are machine words while they fit, and big
//! integers when they do not; no operation can overflow.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

/// An integer. `Small` holds every value of magnitude below 2^63, and no other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Int {
    Small(i64),
    Big(Box<BigInt>),
}

fn word(value: &BigInt) -> Option<i64> {
    value.to_i64().filter(|&word| word != i64::MIN)
}

impl Int {
    fn new(value: BigInt) -> Self {
        word(&value).map_or_else(|| Self::Big(value.into()), Self::Small)
    }

    pub fn big(&self) -> BigInt {
        match self {
            Self::Small(value) => (*value).into(),
            Self::Big(value) => (**value).clone(),
        }
    }

    #[inline]
    pub fn sign(&self) -> Ordering {
        match self {
            Self::Small(value) => value.cmp(&0),
            Self::Big(value) => (**value).cmp(&BigInt::ZERO),
        }
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Small(0))
    }
}

/// A vector whose entries have no common factor. Clones share their entries.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Row {
    /// No word is `i64::MIN`. Bit `i` of `support` tells whether entry `i < 64` is not zero.
    Small { support: u64, words: Arc<[i64]> },
    /// Some entry does not fit a word.
    Big(Arc<Vec<BigInt>>),
}

impl Row {
    pub fn new(mut entries: Vec<BigInt>) -> Self {
        if let Some(words) = entries.iter().map(word).collect() {
            return Self::from_words(words);
        }
        let least = entries.iter().filter(|x| !x.is_zero()).min_by_key(|x| x.bits());
        let mut divisor = least.map_or_else(BigInt::one, Signed::abs);
        for entry in &entries {
            // The remainder first: a binary gcd is slow on operands of unlike size.
            let rest = entry % &divisor;
            divisor = divisor.gcd(&rest);
        }
        if !divisor.is_one() {
            entries.iter_mut().for_each(|entry| *entry /= &divisor);
        }
        entries
            .iter()
            .map(word)
            .collect::<Option<_>>()
            .map_or_else(|| Self::Big(entries.into()), Self::from_words)
    }

    fn from_words(mut words: Arc<[i64]>) -> Self {
        let mut divisor = 0;
        for word in words.iter().filter(|&&word| word != 0) {
            divisor = word.unsigned_abs().gcd(&divisor);
            if divisor == 1 {
                break;
            }
        }
        if divisor > 1 {
            Arc::make_mut(&mut words).iter_mut().for_each(|word| *word /= divisor as i64);
        }
        let support = words.iter().take(64).enumerate().fold(0, |all, (i, &x)| all | u64::from(x != 0) << i);
        Self::Small { support, words }
    }

    pub fn unit(width: usize, column: usize) -> Self {
        Self::from_words((0..width).map(|i| i64::from(i == column)).collect())
    }

    pub fn width(&self) -> usize {
        match self {
            Self::Small { words, .. } => words.len(),
            Self::Big(entries) => entries.len(),
        }
    }

    #[inline]
    pub fn get(&self, column: usize) -> Int {
        match self {
            Self::Small { words, .. } => Int::Small(words[column]),
            Self::Big(entries) => Int::new(entries[column].clone()),
        }
    }

    #[inline]
    pub fn uses(&self, column: usize) -> bool {
        match self {
            Self::Small { words, .. } => words[column] != 0,
            Self::Big(entries) => !entries[column].is_zero(),
        }
    }

    /// The last column that is not zero.
    pub fn pivot(&self) -> Option<usize> {
        (0..self.width()).rev().find(|&column| self.uses(column))
    }

    pub fn entries(&self) -> Cow<'_, [BigInt]> {
        match self {
            Self::Small { words, .. } => words.iter().map(|&word| word.into()).collect(),
            Self::Big(entries) => Cow::Borrowed(entries),
        }
    }

    pub fn negated(&self) -> Self {
        match self {
            Self::Small { support, words } => {
                Self::Small { support: *support, words: words.iter().map(|word| -word).collect() }
            }
            Self::Big(entries) => Self::Big(Arc::new(entries.iter().map(|entry| -entry).collect())),
        }
    }

    /// The row whose entry `i` is this one's entry `source(i)`, or zero if there is none.
    pub fn rearranged(&self, width: usize, source: impl Fn(usize) -> Option<usize>) -> Self {
        let columns = (0..width).map(source);
        match self {
            Self::Small { words, .. } => {
                Self::from_words(columns.map(|i| i.map_or(0, |i| words[i])).collect())
            }
            Self::Big(entries) => {
                Self::new(columns.map(|i| i.map_or(BigInt::ZERO, |i| entries[i].clone())).collect())
            }
        }
    }

    /// The same row, cut short or padded with zeros.
    pub fn resized(&self, width: usize) -> Self {
        let old = self.width();
        self.rearranged(width, |column| (column < old).then_some(column))
    }

    #[inline]
    pub fn dot(&self, other: &Self) -> Int {
        debug_assert_eq!(self.width(), other.width());
        if let (Self::Small { support: s, words: a }, Self::Small { support: t, words: b }) = (self, other)
            && let Some(sum) = dot_words(s & t, a, b)
        {
            return Int::Small(sum);
        }
        self.dot_big(other)
    }

    #[cold]
    fn dot_big(&self, other: &Self) -> Int {
        Int::new(self.entries().iter().zip(other.entries().iter()).map(|(a, b)| a * b).sum())
    }

    /// `|q| self - sgn(q) p other`. If some linear function is `p` on `self` and `q != 0` on `other`,
    /// it is zero on the result. The factor of `self` is positive, and so is that of `other` if
    /// `p` and `q` have opposite signs.
    pub fn eliminate(&self, p: &Int, other: &Self, q: &Int) -> Self {
        if let (Self::Small { words: x, .. }, Self::Small { words: y, .. }, &Int::Small(p), &Int::Small(q)) =
            (self, other, p, q)
        {
            let common = if q.abs() == 1 { 1 } else { p.gcd(&q) };
            let (a, b) = (i128::from(q.abs() / common), i128::from(-q.signum() * p / common));
            let mut fits = true;
            let words = x.iter().zip(y.iter()).map(|(&x, &y)| {
                // Each product is below 2^126 in magnitude, so the sum fits.
                let sum = a * i128::from(x) + b * i128::from(y);
                fits &= sum.unsigned_abs() < 1 << 63;
                sum as i64
            });
            let words = words.collect();
            if fits {
                return Self::from_words(words);
            }
        }
        let (a, b) = (q.big().abs(), if q.sign().is_lt() { p.big() } else { -p.big() });
        Self::new(self.entries().iter().zip(other.entries().iter()).map(|(x, y)| &a * x + &b * y).collect())
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.eliminate(&Int::Small(1), other, &Int::Small(-1))
    }

    /// How many times more work its arithmetic is than that of a row of words.
    pub fn weight(&self) -> usize {
        match self {
            Self::Small { .. } => 1,
            Self::Big(entries) => {
                let limbs = entries.iter().map(BigInt::bits).max().unwrap_or(0) as usize / 64;
                20 + limbs * (8 + limbs / 4)
            }
        }
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        48 + match self {
            Self::Small { words, .. } => 8 * words.len(),
            Self::Big(entries) => entries.iter().map(|entry| 48 + entry.bits() as usize / 8).sum(),
        }
    }
}

/// The scalar product, if it fits a word. Below column 64, only the columns in `shared` count.
#[inline]
fn dot_words(mut shared: u64, a: &[i64], b: &[i64]) -> Option<i64> {
    let mut sum = 0i64;
    while shared != 0 {
        let i = shared.trailing_zeros() as usize;
        sum = sum.checked_add(a[i].checked_mul(b[i])?)?;
        shared &= shared - 1;
    }
    for i in 64..a.len() {
        sum = sum.checked_add(a[i].checked_mul(b[i])?)?;
    }
    (sum != i64::MIN).then_some(sum)
}

//! The ways in which the formats differ below the level of statements: comments, names and symbols.

use super::lexer::RESERVED;

/// Another format's dialect is written as its differences from [`Dialect::PLAIN`].
#[derive(Debug)]
pub struct Dialect {
    /// What starts a comment that runs to the end of the line.
    pub line_comments: &'static [&'static str],
    /// `/* ... */`.
    pub block_comments: bool,
    /// `"..."` is one token.
    pub quotes: bool,
    /// Characters that may start a name, besides letters and `_`.
    pub name_starts: &'static [char],
    /// Characters that may continue a name, besides letters, digits and `_`.
    pub name_parts: &'static [char],
    /// Words that are symbols, and so end an expression and are never names.
    pub reserved: &'static [&'static str],
    /// Spellings and the symbol that each stands for. They are tried before the common ones.
    pub spellings: &'static [(&'static str, &'static str)],
    /// A comma between conditions means `and`.
    pub comma_joins: bool,
    /// A number multiplies the name or bracket after it, as in `2eps` and `1/2 x`.
    pub implicit_products: bool,
    /// A minus that touches a number is part of it, so that `-2^2` is 4.
    pub signed_numbers: bool,
    /// `a^b^c` is `(a^b)^c`.
    pub powers_from_the_left: bool,
}

impl Dialect {
    pub const PLAIN: Self = Self {
        line_comments: &[],
        block_comments: false,
        quotes: false,
        name_starts: &[],
        name_parts: &[],
        reserved: &["true", "false"],
        spellings: &[],
        comma_joins: false,
        implicit_products: false,
        signed_numbers: false,
        powers_from_the_left: false,
    };

    pub const HYB: Self =
        Self { line_comments: &["#", "//"], reserved: &RESERVED, comma_joins: true, ..Self::PLAIN };
}

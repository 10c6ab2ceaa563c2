//! When two spellings are one name.

use std::borrow::Cow;
use unicode_normalization::UnicodeNormalization;

/// The form that all spellings of a name share: Unicode's NFKC, without invisible characters.
/// So `é` as one character equals `e` with an accent, and a full-width `ａ` equals `a`.
pub fn normal_form(name: &str) -> Cow<'_, str> {
    let is_invisible = |c: &char| {
        matches!(c, '\u{ad}' | '\u{34f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
            || matches!(c, '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}')
    };
    if name.is_ascii() { name.into() } else { name.chars().filter(|c| !is_invisible(c)).nfkc().collect() }
}

pub fn is_same_name(a: &str, b: &str) -> bool {
    normal_form(a) == normal_form(b)
}

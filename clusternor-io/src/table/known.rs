//! What a format that is translated to a table declares of it.

use crate::columns::{Content, Profile};

/// The layout of text that another format was translated to: commas, and nothing but rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Known {
    pub(crate) names: Option<Vec<String>>,
    /// The columns that are text, whatever they look like.
    pub(crate) text_columns: Vec<usize>,
    /// What each column holds in the end, if that is known, though its first rows may be empty.
    pub(crate) contents: Vec<Content>,
    /// What the format calls a row.
    pub(crate) row_word: &'static str,
}

impl Known {
    /// Corrects what the first rows suggest that the columns hold.
    pub(super) fn correct(&self, profiles: &mut [Profile]) {
        for (profile, &content) in profiles.iter_mut().zip(&self.contents) {
            if profile.content == Content::Empty {
                profile.content = content;
            }
        }
        for &column in &self.text_columns {
            profiles[column].content = Content::Text;
        }
    }
}

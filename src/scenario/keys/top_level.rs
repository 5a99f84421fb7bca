//! The keys outside every table.

use super::declaration::{Table, key};

pub const TABLE: Table = Table {
    keys: &[
        key("name", "Names the result file").shown_default("the file's stem"),
        key("seed", "Keys every random stream").default("1"),
    ],
    alternatives: &[],
};

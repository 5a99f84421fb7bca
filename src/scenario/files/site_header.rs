//! Which columns of a site list say what, and in which units.

use crate::input::spreadsheet::Heading;

/// The spellings of each unit of length, and its size in metres.
const LENGTH_UNITS: [(&[&str], f64); 3] = [
    (&["km", "kilometres", "kilometers"], 1000.0),
    (&["ft", "feet"], 0.3048),
    (&["m", "metres", "meters"], 1.0),
];
/// Words that may stand beside a quantity's name without changing its meaning.
const PLAIN_WORDS: &[&str] = &[
    "m",
    "km",
    "ft",
    "feet",
    "metres",
    "meters",
    "kilometres",
    "kilometers",
    "deg",
    "degree",
    "degrees",
    "decimal",
    "dd",
    "dms",
    "in",
    "site",
    "sector",
    "cell",
    "antenna",
    "ant",
    "bs",
    "pos",
    "position",
    "coord",
    "coordinate",
    "utm",
    "wgs",
    "gps",
    "agl",
    "above",
    "true",
    "n",
    "e",
    "total",
    "rad",
    "radians",
    "grad",
];

/// A column, and the factor that turns its numbers into metres or degrees.
#[derive(Clone, Copy)]
pub struct Column {
    pub index: usize,
    pub unit: f64,
}

pub struct Header {
    /// Eastwards and northwards.
    pub position: [Column; 2],
    pub is_in_degrees: bool,
    /// Each of these has one column at most, unless the file is ambiguous.
    pub height: Vec<Column>,
    pub azimuth: Vec<Column>,
    pub cell_id: Vec<Column>,
    /// The whole tilt, or else its mechanical and electrical parts.
    pub tilts: Vec<Column>,
    /// Whether the heading says that the cell IDs are the physical ones.
    pub has_physical_ids: bool,
    /// Columns that seem to be about a sector's antenna, and are not understood.
    pub passed_over: Vec<usize>,
}

impl Header {
    /// `None` unless the cells name one pair of coordinates.
    pub fn parse(cells: &[String]) -> Option<Self> {
        let headings = Heading::all(cells);
        let column = |index: usize| {
            let heading = &headings[index];
            let radians = heading
                .has(&["rad", "radians"])
                .then_some(1_f64.to_degrees());
            let unit = radians.or(heading.unit(&LENGTH_UNITS)).unwrap_or(1.0);
            Column { index, unit }
        };
        let all = |is_it: &dyn Fn(&Heading) -> bool| {
            Vec::from_iter(
                (0..headings.len())
                    .filter(|&at| is_it(&headings[at]))
                    .map(column),
            )
        };
        let named = |words: &[&str]| all(&|heading| heading.is(words, PLAIN_WORDS));
        let pair = |east: &[&str], north: &[&str]| match (&named(east)[..], &named(north)[..]) {
            (&[east], &[north]) => Some([east, north]),
            _ => None,
        };
        let degrees = pair(&["longitude", "lon", "long", "lng"], &["latitude", "lat"]);
        let metres = pair(&["x", "easting", "east"], &["y", "northing", "north"]);

        let mut height = all(&|heading| {
            let is_above_ground =
                heading.has(&["above"]) && heading.is(&["height", "ground", "level"], PLAIN_WORDS);
            is_above_ground || heading.is(&["height", "h", "z", "hgt", "agl"], PLAIN_WORDS)
        });
        if height.len() > 1 {
            height.retain(|own| headings[own.index].has(&["antenna", "ant", "agl", "above"]));
        }
        let is_tilt = |heading: &Heading| {
            heading.words().any(|word| word.ends_with("tilt"))
                && !heading.has(&["min", "max", "uptilt"])
        };
        let mut tilts = named(&["tilt", "downtilt", "down"]);
        if tilts.is_empty() {
            // The m of "M-tilt" is no unit.
            tilts = all(&is_tilt);
        }
        let physical =
            all(&|heading| heading.has(&["pci", "pcid", "physical", "phy", "phys", "physcellid"]));
        let cell_id =
            all(&|heading| heading.has(&["cellid"]) || heading.words().eq(["cell", "id"]));
        let mut header = Self {
            position: degrees.or(metres)?,
            is_in_degrees: degrees.is_some(),
            height,
            azimuth: named(&[
                "azimuth",
                "az",
                "azi",
                "azim",
                "azimut",
                "bearing",
                "direction",
                "heading",
                "orientation",
            ]),
            has_physical_ids: !physical.is_empty(),
            cell_id: if physical.is_empty() {
                cell_id
            } else {
                physical
            },
            tilts,
            passed_over: Vec::new(),
        };
        let used = [&header.height, &header.azimuth, &header.tilts];
        let is_used = |index: usize| {
            used.iter()
                .any(|columns| columns.iter().any(|own| own.index == index))
        };
        let is_of_antenna = |heading: &Heading| {
            let is_height = heading.has(&["height", "altitude", "elevation", "alt"])
                && header.height.is_empty();
            is_height || is_tilt(heading) || heading.has(&["azimuth", "bearing"])
        };
        header.passed_over = (0..headings.len())
            .filter(|&at| is_of_antenna(&headings[at]) && !is_used(at))
            .collect();
        Some(header)
    }
}

//! The indoor office and the factories of TR 38.901: their halls (tables 7.2-2 and 7.8-7), line of
//! sight (table 7.4.2-1) and path loss (table 7.4.1-1).

use libm::{exp, log, log10};

/// A factory has sparse or dense clutter, and base stations that are low or high above it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hall {
    /// An open office.
    Office,
    SparseLow,
    DenseLow,
    SparseHigh,
    DenseHigh,
}

/// The machines and shelves of a factory.
struct Clutter {
    /// The share of the floor that they cover.
    density: f64,
    size_m: f64,
    height_m: f64,
}

const SPARSE: Clutter = Clutter {
    density: 0.2,
    size_m: 10.0,
    height_m: 2.0,
};
const DENSE: Clutter = Clutter {
    density: 0.6,
    size_m: 2.0,
    height_m: 6.0,
};

impl Hall {
    /// Its length, width and height.
    pub fn size_m(self) -> [f64; 3] {
        match self {
            Self::Office => [120.0, 50.0, 3.0],
            Self::SparseLow | Self::DenseHigh => [120.0, 60.0, 10.0],
            Self::DenseLow | Self::SparseHigh => [300.0, 150.0, 10.0],
        }
    }

    /// The surface is that of the walls, the floor and the ceiling.
    pub fn volume_over_surface_m(self) -> f64 {
        let [length, width, height] = self.size_m();
        length * width * height / (2.0 * (length * width + (length + width) * height))
    }

    pub fn bs_height_m(self) -> f64 {
        match self {
            Self::Office => 3.0,
            Self::SparseLow | Self::DenseLow => 1.5,
            Self::SparseHigh | Self::DenseHigh => 8.0,
        }
    }

    pub fn ue_height_m(self) -> f64 {
        if self == Self::Office { 1.0 } else { 1.5 }
    }

    pub fn site_spacing_m(self) -> f64 {
        match self {
            Self::Office | Self::SparseLow | Self::DenseHigh => 20.0,
            Self::DenseLow | Self::SparseHigh => 50.0,
        }
    }

    pub fn is_above_clutter(self) -> bool {
        matches!(self, Self::SparseHigh | Self::DenseHigh)
    }

    pub fn los_probability(self, ground_m: f64, bs_height_m: f64, ue_height_m: f64) -> f64 {
        let clutter = match self {
            Self::Office if ground_m <= 5.0 => return 1.0,
            Self::Office if ground_m <= 49.0 => return exp(-(ground_m - 5.0) / 70.8),
            Self::Office => return 0.54 * exp(-(ground_m - 49.0) / 211.7),
            Self::SparseLow | Self::SparseHigh => SPARSE,
            Self::DenseLow | Self::DenseHigh => DENSE,
        };
        let mut decay_m = -clutter.size_m / log(1.0 - clutter.density);
        if self.is_above_clutter() {
            decay_m *= (bs_height_m - ue_height_m) / (clutter.height_m - ue_height_m);
        }
        exp(-ground_m / decay_m)
    }

    /// The formula for one state of the link, over the straight `distance_m`.
    pub fn loss_db(self, distance_m: f64, frequency_ghz: f64, line_of_sight: bool) -> f64 {
        let loss = |at_1_m: f64, per_decade: f64, per_decade_of_frequency: f64| {
            at_1_m + per_decade * log10(distance_m) + per_decade_of_frequency * log10(frequency_ghz)
        };
        let sparse_low = loss(33.0, 25.5, 20.0);
        match self {
            Self::Office if line_of_sight => loss(32.4, 17.3, 20.0),
            Self::Office => loss(17.3, 38.3, 24.9),
            _ if line_of_sight => loss(31.84, 21.5, 19.0),
            Self::SparseLow => sparse_low,
            Self::DenseLow => loss(18.6, 35.7, 20.0).max(sparse_low),
            Self::SparseHigh => loss(32.4, 23.0, 20.0),
            Self::DenseHigh => loss(33.63, 21.9, 20.0),
        }
    }

    /// The shadow fading's standard deviation in dB, and its correlation distance in metres.
    pub fn shadowing(self, line_of_sight: bool) -> (f64, f64) {
        match self {
            Self::Office if line_of_sight => (3.0, 10.0),
            Self::Office => (8.03, 6.0),
            _ if line_of_sight => (4.3, 10.0),
            Self::SparseLow => (5.7, 10.0),
            Self::DenseLow => (7.2, 10.0),
            Self::SparseHigh => (5.9, 10.0),
            Self::DenseHigh => (4.0, 10.0),
        }
    }

    /// The longest distance that the path loss is for.
    pub fn max_distance_m(self) -> f64 {
        if self == Self::Office { 150.0 } else { 600.0 }
    }
}

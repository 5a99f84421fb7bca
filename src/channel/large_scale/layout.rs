//! Where the sites are, and where UEs are dropped. Points are in metres, as x + jy.

use rand::{Rng, RngExt};

use super::sector::Sector;
use crate::numeric::{Complex64, phasor};

/// The neighbours of a site on a hexagonal grid.
const NEIGHBOURS: usize = 6;

#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub sites: Vec<Complex64>,
    /// The shifts under which the layout repeats with wrap-around, 0 among them.
    images: Vec<Complex64>,
    /// The inter-site distance.
    pub isd_m: f64,
    /// The length and width of a hall whose middle is the origin. `None` outdoors.
    floor_m: Option<[f64; 2]>,
}

/// The unit vector towards neighbour `k`. Sectors point at neighbouring sites.
fn towards(k: usize) -> Complex64 {
    phasor((30.0 + 60.0 * k as f64) / 360.0)
}

impl Layout {
    /// 1, 7 or 19 sites on a hexagonal grid.
    pub fn hexagonal(count: usize, isd_m: f64, wrap_around: bool) -> Self {
        let mut sites = vec![Complex64::ZERO];
        sites.extend((0..NEIGHBOURS).map(towards));
        for k in 0..NEIGHBOURS {
            sites.extend([2.0 * towards(k), towards(k) + towards(k + 1)]);
        }
        sites.truncate(count);

        let mut images = vec![Complex64::ZERO];
        if wrap_around && count > 1 {
            let rings = if count > 1 + NEIGHBOURS { 2.0 } else { 1.0 };
            let image = |k| (rings + 1.0) * towards(k) + rings * towards(k + 1);
            images.extend((0..NEIGHBOURS).map(|k| image(k) * isd_m));
        }
        Self {
            sites: sites.into_iter().map(|site| site * isd_m).collect(),
            images,
            isd_m,
            floor_m: None,
        }
    }

    /// Sites at given points, without wrap-around. `isd_m` sizes the hexagons that UEs fall in.
    pub fn listed(sites: Vec<Complex64>, isd_m: f64) -> Self {
        Self {
            sites,
            images: vec![Complex64::ZERO],
            isd_m,
            floor_m: None,
        }
    }

    pub fn in_hall(floor_m: [f64; 2], sites: Vec<Complex64>, isd_m: f64) -> Self {
        Self {
            floor_m: Some(floor_m),
            ..Self::listed(sites, isd_m)
        }
    }

    /// As many sites as fit on a square grid in the middle of a hall.
    pub fn on_ceiling(floor_m: [f64; 2], isd_m: f64) -> Self {
        let [xs, ys] = floor_m.map(|side_m| {
            let count = (side_m / isd_m) as usize;
            (0..count).map(move |nth| (nth as f64 - 0.5 * (count - 1) as f64) * isd_m)
        });
        let sites = ys.flat_map(|y| xs.clone().map(move |x| Complex64::new(x, y)));
        Self::in_hall(floor_m, sites.collect(), isd_m)
    }

    pub fn wraps(&self) -> bool {
        self.images.len() > 1
    }

    /// The vector from the nearest image of a site to a point.
    pub fn offset(&self, site: usize, point: Complex64) -> Complex64 {
        self.images
            .iter()
            .map(|image| point - self.sites[site] - image)
            .min_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))
            .expect("the layout is its own image")
    }

    /// A uniform point in the third of its site's hexagon that a `sector` faces, at least
    /// `min_distance_m` from the site. In a hall it is anywhere on the floor.
    pub fn draw_point(
        &self,
        sector: &Sector,
        min_distance_m: f64,
        rng: &mut impl Rng,
    ) -> Complex64 {
        while let Some([length_m, width_m]) = self.floor_m {
            let [x, y]: [f64; 2] = rng.random();
            let point = Complex64::new((x - 0.5) * length_m, (y - 0.5) * width_m);
            let is_clear =
                |site: &Complex64| (point - site).norm_sqr() >= min_distance_m * min_distance_m;
            if self.sites.iter().all(is_clear) {
                return point;
            }
        }
        let radius = self.isd_m / 3_f64.sqrt();
        let to_boresight = (!sector.is_omni).then(|| phasor(-sector.facing.bearing_deg / 360.0));
        loop {
            let point = Complex64::new(
                rng.random_range(-radius..radius),
                rng.random_range(-radius..radius),
            );
            let distance = point.norm_sqr().sqrt();
            let in_hexagon =
                (0..3).all(|k| (point * towards(k).conj()).re.abs() <= 0.5 * self.isd_m);
            // A sector reaches 60 degrees from its boresight, where the cosine is 0.5.
            let in_sector =
                to_boresight.is_none_or(|rotation| (point * rotation).re >= 0.5 * distance);
            if in_hexagon && in_sector && distance >= min_distance_m {
                return self.sites[sector.site] + point;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_wrap_around_every_site_sees_what_the_middle_one_sees() {
        for count in [7, 19] {
            let layout = Layout::hexagonal(count, 500.0, true);
            let distances = |from: Complex64| {
                let mut all = Vec::from_iter(
                    (0..count).map(|site| layout.offset(site, from).norm().round() as u32),
                );
                all.sort_unstable();
                all
            };
            assert_eq!(
                distances(Complex64::ZERO)[..7],
                [0, 500, 500, 500, 500, 500, 500]
            );
            assert!(
                layout
                    .sites
                    .iter()
                    .all(|&site| distances(site) == distances(Complex64::ZERO))
            );
        }
    }
}

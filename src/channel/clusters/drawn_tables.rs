//! The parameters from which a link's clusters are drawn, TR 38.901 V19 table 7.5-6.

/// The mean and the standard deviation of a spread's logarithm. Each is `[a, b]` for a L + b, where
/// L is [`Parameters::log_frequency`].
#[derive(Clone, Copy, Debug)]
pub struct LogNormal {
    pub mean: [f64; 2],
    pub deviation: [f64; 2],
}

/// A normal distribution in dB.
#[derive(Clone, Copy, Debug)]
pub struct NormalDb {
    pub mean: f64,
    pub deviation: f64,
}

/// One column of the table.
#[derive(Debug)]
pub struct Parameters {
    /// Lower carriers take the values of this one.
    least_ghz: f64,
    added_ghz: f64,
    /// In seconds. In a factory, the hall's size adds to its mean.
    pub delay_spread: LogNormal,
    /// These three are in degrees.
    pub asd: LogNormal,
    pub asa: LogNormal,
    pub zsa: LogNormal,
    /// `None` without a direct ray.
    pub k_factor: Option<NormalDb>,
    /// The cross-correlations of SF, K, DS, ASD, ASA, ZSD and ZSA: each with those before it.
    pub correlations: [&'static [f64]; 7],
    /// r_tau.
    pub delay_scaling: f64,
    pub clusters: usize,
    /// zeta, the standard deviation of a cluster's shadowing.
    pub cluster_shadowing_db: f64,
    pub xpr: NormalDb,
    pub cluster_asd_deg: f64,
    pub cluster_asa_deg: f64,
    pub cluster_zsa_deg: f64,
    /// c_DS; `None` where it depends on the carrier.
    pub cluster_delay_spread_ns: Option<f64>,
    /// C_phi and C_theta for this number of clusters, from tables 7.5-2 and 7.5-4.
    pub azimuth_scaling: f64,
    pub zenith_scaling: f64,
}

impl Parameters {
    pub fn log_frequency(&self, frequency_ghz: f64) -> f64 {
        libm::log10(self.added_ghz + frequency_ghz.max(self.least_ghz))
    }
}

const fn log_normal(mean: [f64; 2], deviation: [f64; 2]) -> LogNormal {
    LogNormal { mean, deviation }
}

const fn normal_db(mean: f64, deviation: f64) -> NormalDb {
    NormalDb { mean, deviation }
}

pub const UMA_LOS: Parameters = Parameters {
    least_ghz: 6.0,
    added_ghz: 0.0,
    delay_spread: log_normal([-0.0794, -7.067], [0.026, 0.57]),
    asd: log_normal([0.0, 0.92], [0.0, 0.31]),
    asa: log_normal([0.0, 1.76], [0.0, 0.19]),
    zsa: log_normal([0.0, 0.96], [0.0, 0.15]),
    k_factor: Some(normal_db(9.0, 3.5)),
    correlations: [
        &[],
        &[0.0],
        &[-0.4, -0.4],
        &[-0.5, 0.0, 0.4],
        &[-0.5, -0.2, 0.8, 0.0],
        &[0.0, 0.0, -0.2, 0.5, -0.3],
        &[-0.8, 0.0, 0.0, 0.0, 0.4, 0.0],
    ],
    delay_scaling: 2.5,
    clusters: 12,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(8.0, 4.0),
    cluster_asd_deg: 3.58,
    cluster_asa_deg: 11.0,
    cluster_zsa_deg: 7.0,
    cluster_delay_spread_ns: None,
    azimuth_scaling: 1.146,
    zenith_scaling: 1.104,
};

pub const UMA_NLOS: Parameters = Parameters {
    least_ghz: 6.0,
    added_ghz: 0.0,
    delay_spread: log_normal([-0.134, -6.47], [0.0, 0.39]),
    asd: log_normal([0.0, 1.09], [0.0, 0.44]),
    asa: log_normal([-0.25, 2.04], [-0.03, 0.17]),
    zsa: log_normal([-0.2856, 1.445], [0.0, 0.17]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.4, 0.0],
        &[-0.6, 0.0, 0.4],
        &[0.0, 0.0, 0.6, 0.4],
        &[0.0, 0.0, -0.5, 0.5, 0.0],
        &[-0.4, 0.0, 0.0, -0.1, 0.0, 0.0],
    ],
    delay_scaling: 2.3,
    clusters: 20,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(7.0, 3.0),
    cluster_asd_deg: 1.8,
    cluster_asa_deg: 15.0,
    cluster_zsa_deg: 7.0,
    cluster_delay_spread_ns: None,
    azimuth_scaling: 1.289,
    zenith_scaling: 1.178,
};

pub const UMA_O2I: Parameters = Parameters {
    least_ghz: 6.0,
    added_ghz: 0.0,
    delay_spread: log_normal([0.0, -6.62], [0.0, 0.32]),
    asd: log_normal([0.0, 0.58], [0.0, 0.7]),
    asa: log_normal([0.0, 1.76], [0.0, 0.16]),
    zsa: log_normal([0.0, 1.01], [0.0, 0.43]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.5, 0.0],
        &[0.2, 0.0, 0.4],
        &[0.0, 0.0, 0.4, 0.0],
        &[0.0, 0.0, -0.6, -0.2, 0.0],
        &[0.0, 0.0, -0.2, 0.0, 0.5, 0.5],
    ],
    delay_scaling: 2.2,
    clusters: 12,
    cluster_shadowing_db: 4.0,
    xpr: normal_db(9.0, 5.0),
    cluster_asd_deg: 1.8,
    cluster_asa_deg: 8.0,
    cluster_zsa_deg: 3.0,
    cluster_delay_spread_ns: Some(11.0),
    azimuth_scaling: 1.146,
    zenith_scaling: 1.104,
};

pub const UMI_LOS: Parameters = Parameters {
    least_ghz: 2.0,
    added_ghz: 1.0,
    delay_spread: log_normal([-0.18, -7.28], [0.0, 0.39]),
    asd: log_normal([-0.05, 1.21], [0.08, 0.29]),
    asa: log_normal([-0.07, 1.66], [0.021, 0.26]),
    zsa: log_normal([-0.11, 0.81], [-0.03, 0.29]),
    k_factor: Some(normal_db(9.0, 5.0)),
    correlations: [
        &[],
        &[0.5],
        &[-0.4, -0.7],
        &[-0.5, -0.2, 0.5],
        &[-0.4, -0.3, 0.8, 0.4],
        &[0.0, 0.0, 0.0, 0.5, 0.0],
        &[0.0, 0.0, 0.2, 0.3, 0.0, 0.0],
    ],
    delay_scaling: 3.0,
    clusters: 12,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(9.0, 3.0),
    cluster_asd_deg: 3.0,
    cluster_asa_deg: 17.0,
    cluster_zsa_deg: 7.0,
    cluster_delay_spread_ns: Some(5.0),
    azimuth_scaling: 1.146,
    zenith_scaling: 1.104,
};

pub const UMI_NLOS: Parameters = Parameters {
    least_ghz: 2.0,
    added_ghz: 1.0,
    delay_spread: log_normal([-0.22, -6.87], [0.19, 0.22]),
    asd: log_normal([-0.24, 1.54], [0.1, 0.33]),
    asa: log_normal([-0.07, 1.76], [0.05, 0.27]),
    zsa: log_normal([-0.03, 0.92], [-0.05, 0.35]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.7, 0.0],
        &[0.0, 0.0, 0.0],
        &[-0.4, 0.0, 0.4, 0.0],
        &[0.0, 0.0, -0.5, 0.5, 0.0],
        &[0.0, 0.0, 0.0, 0.5, 0.2, 0.0],
    ],
    delay_scaling: 2.1,
    clusters: 19,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(8.0, 3.0),
    cluster_asd_deg: 10.0,
    cluster_asa_deg: 22.0,
    cluster_zsa_deg: 7.0,
    cluster_delay_spread_ns: Some(11.0),
    azimuth_scaling: 1.273,
    zenith_scaling: 1.184,
};

pub const UMI_O2I: Parameters = Parameters {
    least_ghz: 2.0,
    added_ghz: 1.0,
    delay_spread: log_normal([0.0, -6.62], [0.0, 0.32]),
    asd: log_normal([0.0, 1.25], [0.0, 0.42]),
    asa: log_normal([0.0, 1.76], [0.0, 0.16]),
    zsa: log_normal([0.0, 1.01], [0.0, 0.43]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.5, 0.0],
        &[0.2, 0.0, 0.4],
        &[0.0, 0.0, 0.4, 0.0],
        &[0.0, 0.0, -0.6, -0.2, 0.0],
        &[0.0, 0.0, -0.2, 0.0, 0.5, 0.5],
    ],
    delay_scaling: 2.2,
    clusters: 12,
    cluster_shadowing_db: 4.0,
    xpr: normal_db(9.0, 5.0),
    cluster_asd_deg: 5.0,
    cluster_asa_deg: 8.0,
    cluster_zsa_deg: 3.0,
    cluster_delay_spread_ns: Some(11.0),
    azimuth_scaling: 1.146,
    zenith_scaling: 1.104,
};

pub const RMA_LOS: Parameters = Parameters {
    least_ghz: 0.0,
    added_ghz: 0.0,
    delay_spread: log_normal([0.0, -7.49], [0.0, 0.55]),
    asd: log_normal([0.0, 0.9], [0.0, 0.38]),
    asa: log_normal([0.0, 1.52], [0.0, 0.24]),
    zsa: log_normal([0.0, 0.47], [0.0, 0.4]),
    k_factor: Some(normal_db(7.0, 4.0)),
    correlations: [
        &[],
        &[0.0],
        &[-0.5, 0.0],
        &[0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0],
        &[0.01, 0.0, -0.05, 0.73, -0.2],
        &[-0.17, -0.02, 0.27, -0.14, 0.24, -0.07],
    ],
    delay_scaling: 3.8,
    clusters: 11,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(12.0, 4.0),
    cluster_asd_deg: 2.0,
    cluster_asa_deg: 3.0,
    cluster_zsa_deg: 3.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.123,
    zenith_scaling: 1.031,
};

pub const RMA_NLOS: Parameters = Parameters {
    least_ghz: 0.0,
    added_ghz: 0.0,
    delay_spread: log_normal([0.0, -7.43], [0.0, 0.48]),
    asd: log_normal([0.0, 0.95], [0.0, 0.45]),
    asa: log_normal([0.0, 1.52], [0.0, 0.13]),
    zsa: log_normal([0.0, 0.58], [0.0, 0.37]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.5, 0.0],
        &[0.6, 0.0, -0.4],
        &[0.0, 0.0, 0.0, 0.0],
        &[-0.04, 0.0, -0.1, 0.42, -0.18],
        &[-0.25, 0.0, -0.4, -0.27, 0.26, -0.27],
    ],
    delay_scaling: 1.7,
    clusters: 10,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(7.0, 3.0),
    cluster_asd_deg: 2.0,
    cluster_asa_deg: 3.0,
    cluster_zsa_deg: 3.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.09,
    zenith_scaling: 0.957,
};

pub const RMA_O2I: Parameters = Parameters {
    least_ghz: 0.0,
    added_ghz: 0.0,
    delay_spread: log_normal([0.0, -7.47], [0.0, 0.24]),
    asd: log_normal([0.0, 0.67], [0.0, 0.18]),
    asa: log_normal([0.0, 1.66], [0.0, 0.21]),
    zsa: log_normal([0.0, 0.93], [0.0, 0.22]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[0.0, 0.0],
        &[0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, -0.7],
        &[0.0, 0.0, 0.0, 0.66, -0.55],
        &[0.0, 0.0, 0.0, 0.47, -0.22, 0.0],
    ],
    delay_scaling: 1.7,
    clusters: 10,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(7.0, 3.0),
    cluster_asd_deg: 2.0,
    cluster_asa_deg: 3.0,
    cluster_zsa_deg: 3.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.09,
    zenith_scaling: 0.957,
};

pub const INH_LOS: Parameters = Parameters {
    least_ghz: 6.0,
    added_ghz: 1.0,
    delay_spread: log_normal([-0.01, -7.692], [0.0, 0.18]),
    asd: log_normal([0.0, 1.6], [0.0, 0.18]),
    asa: log_normal([-0.19, 1.781], [0.12, 0.119]),
    zsa: log_normal([-0.26, 1.44], [-0.04, 0.264]),
    k_factor: Some(normal_db(7.0, 4.0)),
    correlations: [
        &[],
        &[0.5],
        &[-0.8, -0.5],
        &[-0.4, 0.0, 0.6],
        &[-0.5, 0.0, 0.8, 0.4],
        &[0.2, 0.0, 0.1, 0.5, 0.0],
        &[0.3, 0.1, 0.2, 0.0, 0.5, 0.0],
    ],
    delay_scaling: 3.6,
    clusters: 15,
    cluster_shadowing_db: 6.0,
    xpr: normal_db(11.0, 4.0),
    cluster_asd_deg: 5.0,
    cluster_asa_deg: 8.0,
    cluster_zsa_deg: 9.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.211,
    zenith_scaling: 1.1088,
};

pub const INH_NLOS: Parameters = Parameters {
    least_ghz: 6.0,
    added_ghz: 1.0,
    delay_spread: log_normal([-0.28, -7.173], [0.1, 0.055]),
    asd: log_normal([0.0, 1.62], [0.0, 0.25]),
    asa: log_normal([-0.11, 1.863], [0.12, 0.059]),
    zsa: log_normal([-0.15, 1.387], [-0.09, 0.746]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[-0.5, 0.0],
        &[0.0, 0.0, 0.4],
        &[-0.4, 0.0, 0.0, 0.0],
        &[0.0, 0.0, -0.27, 0.35, -0.08],
        &[0.0, 0.0, -0.06, 0.23, 0.43, 0.42],
    ],
    delay_scaling: 3.0,
    clusters: 19,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(10.0, 4.0),
    cluster_asd_deg: 5.0,
    cluster_asa_deg: 11.0,
    cluster_zsa_deg: 9.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.273,
    zenith_scaling: 1.184,
};

pub const INF_LOS: Parameters = Parameters {
    least_ghz: 0.0,
    added_ghz: 1.0,
    delay_spread: log_normal([0.0, -9.35], [0.0, 0.15]),
    asd: log_normal([0.0, 1.56], [0.0, 0.25]),
    asa: log_normal([-0.18, 1.78], [0.12, 0.2]),
    zsa: log_normal([-0.2, 1.5], [0.0, 0.35]),
    k_factor: Some(normal_db(7.0, 8.0)),
    correlations: [
        &[],
        &[0.0],
        &[0.0, -0.7],
        &[0.0, -0.5, 0.0],
        &[0.0, 0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    ],
    delay_scaling: 2.7,
    clusters: 25,
    cluster_shadowing_db: 4.0,
    xpr: normal_db(12.0, 6.0),
    cluster_asd_deg: 5.0,
    cluster_asa_deg: 8.0,
    cluster_zsa_deg: 9.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.358,
    zenith_scaling: 1.282,
};

pub const INF_NLOS: Parameters = Parameters {
    least_ghz: 0.0,
    added_ghz: 1.0,
    delay_spread: log_normal([0.0, -9.44], [0.0, 0.19]),
    asd: log_normal([0.0, 1.57], [0.0, 0.2]),
    asa: log_normal([0.0, 1.72], [0.0, 0.3]),
    zsa: log_normal([-0.13, 1.45], [0.0, 0.45]),
    k_factor: None,
    correlations: [
        &[],
        &[0.0],
        &[0.0, 0.0],
        &[0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    ],
    delay_scaling: 3.0,
    clusters: 25,
    cluster_shadowing_db: 3.0,
    xpr: normal_db(11.0, 6.0),
    cluster_asd_deg: 5.0,
    cluster_asa_deg: 8.0,
    cluster_zsa_deg: 9.0,
    cluster_delay_spread_ns: Some(3.91),
    azimuth_scaling: 1.358,
    zenith_scaling: 1.282,
};

//! Cyclic redundancy checks, TS 38.212 §5.1 and TS 36.212 §5.1.1.

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Crc {
    pub bits: usize,
    /// For taking four bytes at a time: the register after each byte value and then 0 to 3 zero
    /// bytes. The register, like the polynomial, is kept in the top bits of a word.
    tables: [[u32; 256]; 4],
    polynomial: u32,
}

pub static CRC24A: Crc = Crc::new(24, 0x86_4cfb);
pub static CRC24B: Crc = Crc::new(24, 0x80_0063);
pub static CRC16: Crc = Crc::new(16, 0x1021);
pub static CRC11: Crc = Crc::new(11, 0x621);
pub static CRC6: Crc = Crc::new(6, 0x21);

/// Shifts the register by one bit.
const fn step(register: u32, polynomial: u32) -> u32 {
    register << 1 ^ if register >> 31 == 1 { polynomial } else { 0 }
}

/// Packs eight bits into a byte, the first one highest.
fn pack(bits: [u8; 8]) -> u8 {
    // The product gathers them in its top byte.
    (u64::from_le_bytes(bits).wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8
}

impl Crc {
    const fn new(bits: usize, polynomial: u32) -> Self {
        let polynomial = polynomial << (32 - bits);
        let mut tables = [[0; 256]; 4];
        let mut byte = 0;
        while byte < 256 {
            let mut register = (byte as u32) << 24;
            let mut bit = 0;
            while bit < 32 {
                register = step(register, polynomial);
                tables[bit / 8][byte] = register;
                bit += 1;
            }
            byte += 1;
        }
        Self {
            bits,
            tables,
            polynomial,
        }
    }

    /// The register after `bits`, starting from zero.
    fn register(&self, bits: &[u8]) -> u32 {
        let (words, rest) = bits.as_chunks::<32>();
        let mut register = 0_u32;
        for word in words {
            let before = register.to_be_bytes();
            register = 0;
            for (at, &byte) in word.as_chunks::<8>().0.iter().enumerate() {
                register ^= self.tables[3 - at][usize::from(before[at] ^ pack(byte))];
            }
        }
        for &bit in rest {
            register = step(register ^ u32::from(bit) << 31, self.polynomial);
        }
        register
    }

    /// Overwrites the end of `bits` with the parity of the rest.
    pub fn attach(&self, bits: &mut [u8]) {
        let (message, parity) = bits.split_at_mut(bits.len() - self.bits);
        let register = self.register(message);
        for (i, bit) in parity.iter_mut().enumerate() {
            *bit = (register >> (31 - i) & 1) as u8;
        }
    }

    /// Whether `bits` end in the parity of the rest.
    pub fn holds(&self, bits: &[u8]) -> bool {
        self.register(bits) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn check_values_are_the_catalogued_ones() {
        // CRC-24/LTE-A, CRC-24/LTE-B and CRC-16/XMODEM of "123456789".
        for (crc, want) in [(&CRC24A, 0xcd_e703), (&CRC24B, 0x23_ef52), (&CRC16, 0x31c3)] {
            let mut bits: Vec<u8> = b"123456789"
                .iter()
                .flat_map(|byte| (0..8).rev().map(move |i| byte >> i & 1))
                .collect();
            bits.resize(72 + crc.bits, 0);
            crc.attach(&mut bits);
            assert_eq!(
                bits[72..]
                    .iter()
                    .fold(0, |word, &bit| word << 1 | u32::from(bit)),
                want
            );
            assert!(crc.holds(&bits) && !crc.holds(&bits[3..]));
        }
    }
}

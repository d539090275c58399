//! The application's parameters: their values, and how changes to them take effect (10.3).

mod commands;
mod image;
mod item;
mod server;
mod table;
mod values;

use self::image::Flags;
pub use self::image::{Image, ImageError};
pub use self::item::Item;
pub use self::table::Parameter;
pub(super) use self::table::check_table;
pub use self::values::{Draft, Values};
use super::{ConfigError, Description, LinkState, ParameterError};
use crate::isdu::{ErrorType, SystemCommand, index};

/// The bits of DeviceAccessLocks.
const LOCK_WRITES: u8 = 1;
const LOCK_STORAGE: u8 = 2;
const LOCK_LOCAL: u8 = 4;

/// What the application adds to its table of parameters. `()` adds nothing.
///
/// These are called while a request is served, never in the reply path and never under a lock. They
/// may take their time: a master waits five seconds.
#[allow(unused_variables)]
pub trait Application {
    /// Checks that changed values agree with each other, before they take effect.
    ///
    /// # Errors
    /// Usually [`ErrorType::INVALID_SET`]. At the end of a block, the master is told
    /// [`ErrorType::INCONSISTENT_SET`] in its place.
    fn check(&mut self, values: Values<'_>) -> Result<(), ErrorType> {
        Ok(())
    }

    /// Keeps a changed image in non-volatile memory, before it takes effect.
    ///
    /// # Errors
    /// The change is then undone, and the master is told this error.
    fn save(&mut self, image: Image<'_>) -> Result<(), ErrorType> {
        Ok(())
    }

    /// Puts a [live](Parameter::live) value into `buffer`, which has its capacity, and gives its
    /// length.
    ///
    /// # Errors
    /// What to tell the master.
    fn read(&mut self, index: u16, subindex: u8, buffer: &mut [u8]) -> Result<usize, ErrorType> {
        Err(ErrorType::NOT_READY)
    }

    /// Takes a [live](Parameter::live) value, at once even within a block.
    ///
    /// # Errors
    /// What to tell the master.
    fn write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), ErrorType> {
        Err(ErrorType::NOT_READY)
    }

    /// Carries out a system command of a profile or of the vendor, such as a teach-in. Changes to
    /// `draft` take effect as with [`Parameters::update`].
    ///
    /// # Errors
    /// What to tell the master.
    fn command(&mut self, command: SystemCommand, draft: &mut Draft<'_>) -> Result<(), ErrorType> {
        Err(ErrorType::FUNCTION_NOT_SUPPORTED)
    }

    /// Hears of one of the four reset commands before the stack carries it out. To restart the MCU
    /// on a device reset, wait until the state is [`LinkState::Sio`]: the master has its response.
    ///
    /// # Errors
    /// Refuses the reset.
    fn reset(&mut self, command: SystemCommand) -> Result<(), ErrorType> {
        Ok(())
    }
}

impl Application for () {}

/// Block parameterisation (10.3.5), by system commands or by data storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Block {
    None,
    Upload,
    Download,
    /// A download in which a write has failed.
    Spoiled,
}

impl Block {
    fn is_download(self) -> bool {
        matches!(self, Self::Download | Self::Spoiled)
    }
}

/// The values of a device's parameters, and the server of all its indices.
///
/// `N` is at least [`Description::parameter_octets`]. Twice that is kept, so that changes can be
/// undone. This lives with the application, apart from the device; see the [module](super).
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // A Cortex-M0 reaches the first 32 octets of a struct in one instruction.
pub struct Parameters<'a, const N: usize> {
    description: &'a Description<'a>,
    flags: Flags,
    block: Block,
    /// Whether data storage has started the block.
    by_storage: bool,
    /// What the engine and the caller of `serve` have yet to be told.
    restart: Option<LinkState>,
    upload_request: bool,
    changed: bool,
    values: [u8; N],
    /// The same as `values`, except while they are being changed.
    staged: [u8; N],
}

impl<'a, const N: usize> Parameters<'a, N> {
    /// The parameters of `description`, at their defaults.
    ///
    /// # Errors
    /// The description contradicts the standard, a default is no valid value, or `N` is too small.
    #[inline]
    pub fn new(description: &'a Description<'a>) -> Result<Self, ConfigError> {
        description.check()?;
        if N < description.parameter_octets() {
            return Err(ConfigError::Capacity);
        }
        let mut parameters = Self {
            description,
            flags: Flags::default(),
            block: Block::None,
            by_storage: false,
            restart: None,
            upload_request: false,
            changed: false,
            values: [0; N],
            staged: [0; N],
        };
        parameters
            .stage_defaults(true)
            .map_err(|index| ConfigError::Parameter(index, ParameterError::Default))?;
        parameters.values = parameters.staged;
        Ok(parameters)
    }

    /// The values in effect.
    #[must_use]
    pub fn values(&self) -> Values<'_> {
        self.view(&self.values)
    }

    /// What to keep across power cycles, for an application that saves it in its own time and not
    /// in [`Application::save`].
    #[must_use]
    pub fn image(&self) -> Image<'_> {
        self.image_of(&self.values, self.flags)
    }

    /// Takes back the octets of an [`Image`]. Do so at power-on, and serve once before the first poll.
    ///
    /// # Errors
    /// The image is not sound, or not one of this table.
    pub fn load(&mut self, octets: &[u8]) -> Result<(), ImageError> {
        let (table, image) = (
            self.description.table,
            Image::parse(octets, self.image().values)?,
        );
        let mut loaded = [0; N];
        let mut draft = Draft {
            table,
            octets: &mut loaded,
            outcome: Ok(()),
        };
        for parameter in table.iter().filter(|parameter| parameter.size > 0) {
            let value = image.values.octets(parameter.index);
            value
                .and_then(|value| draft.write(parameter.index, 0, value))
                .map_err(|_| ImageError::Value)?;
        }
        let flags = image.flags;
        if flags.identity != self.flags.identity {
            self.restart = Some(LinkState::Sio);
        }
        (self.flags, self.values) = (flags, loaded);
        self.discard();
        Ok(())
    }

    /// Changes parameters locally, as after a press on a teach button. If a stored one changes, the
    /// master is asked for a backup at the next [`serve`](Self::serve).
    ///
    /// # Errors
    /// Nothing is changed: a master is in the middle of a block
    /// ([`ErrorType::UNAVAILABLE_DEVICE_CONTROL`]), local changes are locked
    /// ([`ErrorType::ACCESS_DENIED`]), or `change` or the application failed.
    pub fn update(
        &mut self,
        application: &mut impl Application,
        change: impl FnOnce(&mut Draft<'_>) -> Result<(), ErrorType>,
    ) -> Result<(), ErrorType> {
        if self.block != Block::None {
            return Err(ErrorType::UNAVAILABLE_DEVICE_CONTROL);
        } else if self.is_locked(LOCK_LOCAL) {
            return Err(ErrorType::ACCESS_DENIED);
        }
        let mut draft = self.draft();
        let outcome = change(&mut draft).and(draft.outcome);
        self.commit_local(application, outcome)
    }

    fn view<'s>(&'s self, octets: &'s [u8]) -> Values<'s> {
        Values {
            table: self.description.table,
            octets,
        }
    }

    fn image_of<'s>(&'s self, octets: &'s [u8; N], flags: Flags) -> Image<'s> {
        let used = octets
            .get(..self.description.parameter_octets())
            .unwrap_or_default();
        Image {
            values: self.view(used),
            flags,
        }
    }

    fn draft(&mut self) -> Draft<'_> {
        Draft {
            table: self.description.table,
            octets: &mut self.staged,
            outcome: Ok(()),
        }
    }

    #[inline(never)]
    fn is_locked(&self, lock: u8) -> bool {
        let locks = self.values().octets(index::DEVICE_ACCESS_LOCKS);
        matches!(locks, Ok([.., locks]) if locks & lock != 0)
    }

    /// Stages the defaults. Fails with the index of one that is no valid value.
    #[inline(never)]
    fn stage_defaults(&mut self, with_tags: bool) -> Result<(), u16> {
        for parameter in self.description.table {
            let is_tag = matches!(
                parameter.index,
                index::APPLICATION_SPECIFIC_TAG..=index::LOCATION_TAG
            );
            if parameter.size > 0 && (with_tags || !is_tag) {
                let written = self
                    .draft()
                    .write(parameter.index, 0, parameter.default_value());
                written.map_err(|_| parameter.index)?;
            }
        }
        Ok(())
    }

    /// Ends any block, and forgets what is staged.
    #[inline(never)]
    fn discard(&mut self) {
        (self.block, self.by_storage, self.staged) = (Block::None, false, self.values);
    }

    /// Puts the staged values and `flags` into effect, if `outcome` and the application agree.
    #[inline(never)]
    fn commit(
        &mut self,
        application: &mut impl Application,
        mut outcome: Result<(), ErrorType>,
        flags: Flags,
    ) -> Result<(), ErrorType> {
        let differs = self
            .staged
            .iter()
            .zip(&self.values)
            .any(|(new, old)| new != old);
        if outcome.is_ok() && differs {
            outcome = application.check(self.view(&self.staged));
        }
        if outcome.is_err() && self.block != Block::None {
            outcome = Err(ErrorType::INCONSISTENT_SET);
        }
        if outcome.is_ok() && (differs || flags != self.flags) {
            outcome = application.save(self.image_of(&self.staged, flags));
            if outcome.is_ok() {
                (self.values, self.flags, self.changed) = (self.staged, flags, true);
            }
        }
        self.discard();
        outcome
    }

    /// Commits a change that the master does not know of.
    fn commit_local(
        &mut self,
        application: &mut impl Application,
        outcome: Result<(), ErrorType>,
    ) -> Result<(), ErrorType> {
        let sum = |octets| image::checksum(self.view(octets), true);
        let upload = outcome.is_ok() && sum(&self.staged) != sum(&self.values);
        self.commit(
            application,
            outcome,
            Flags {
                upload: upload || self.flags.upload,
                ..self.flags
            },
        )?;
        self.upload_request |= upload;
        Ok(())
    }
}

//! The application's parameters: their values, and how changes to them take effect (10.3).

mod commands;
mod denial;
mod image;
mod item;
mod layout;
mod server;
mod standard;
mod table;
mod values;

use self::denial::{Outcome, deny};
use self::image::Flags;
pub use self::image::{Image, ImageError};
pub use self::item::Item;
pub(super) use self::layout::Layout;
pub use self::table::Parameter;
pub use self::values::{Draft, Values};
use super::engine::News;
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

/// All that is committed together.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
struct Set<const N: usize> {
    flags: Flags,
    values: [u8; N],
}

/// Compares without `memcmp`, which is larger.
#[inline(never)]
fn differ(these: &[u8], those: &[u8]) -> bool {
    these.iter().zip(those).any(|(this, that)| this != that)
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
    block: Block,
    /// Whether data storage has started the block.
    by_storage: bool,
    /// The DS_Command that was last carried out.
    storage_command: u8,
    /// What the engine and the caller of `serve` have yet to be told.
    news: News,
    changed: bool,
    /// The same as `current`, except while it is being changed.
    staged: Set<N>,
    current: Set<N>,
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
        let blank = Set {
            flags: Flags::default(),
            values: [0; N],
        };
        let mut parameters = Self {
            description,
            block: Block::None,
            by_storage: false,
            storage_command: 0,
            news: News::default(),
            changed: false,
            staged: blank,
            current: blank,
        };
        if let Some(wrong) = parameters.stage_all(&[], true) {
            return Err(ConfigError::Parameter(wrong.index, ParameterError::Default));
        }
        parameters.current = parameters.staged;
        Ok(parameters)
    }

    /// The values in effect.
    #[must_use]
    pub fn values(&self) -> Values<'_> {
        self.image().values
    }

    /// What to keep across power cycles, for an application that saves it in its own time and not
    /// in [`Application::save`].
    #[must_use]
    pub fn image(&self) -> Image<'_> {
        self.image_of(&self.current)
    }

    /// Takes back the octets of an [`Image`]. Do so at power-on, and serve once before the first poll.
    ///
    /// # Errors
    /// The image is not sound, or not one of this table.
    pub fn load(&mut self, octets: &[u8]) -> Result<(), ImageError> {
        let Image { values, flags } = Image::parse(octets, self.description)?;
        let wrong = self.stage_all(values.octets, true);
        if wrong.is_none() {
            if flags.identity != self.current.flags.identity {
                self.news.restart = Some(LinkState::Sio);
            }
            self.staged.flags = flags;
            self.current = self.staged;
        }
        self.discard();
        wrong.map_or(Ok(()), |_| Err(ImageError::Value))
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
        Ok(self.change_locally(application, |_, draft| change(draft))?)
    }

    fn image_of<'s>(&'s self, set: &'s Set<N>) -> Image<'s> {
        let used = set.values.get(..self.description.parameter_octets());
        Image {
            values: Values {
                description: self.description,
                octets: used.unwrap_or(&set.values),
            },
            flags: set.flags,
        }
    }

    #[inline(never)]
    fn is_locked(&self, lock: u8) -> bool {
        let locks = self.current.values.get(self.description.layout.locks);
        locks.is_some_and(|locks| locks & lock != 0)
    }

    /// Stages the values of `set`, or the defaults if that is empty. Gives the parameter whose value
    /// is not valid, if there is one.
    #[inline(never)]
    fn stage_all(&mut self, set: &[u8], with_tags: bool) -> Option<&'a Parameter<'a>> {
        let mut start = 0_usize;
        for parameter in self.description.table {
            let is_tag = matches!(
                parameter.index,
                index::APPLICATION_SPECIFIC_TAG..=index::LOCATION_TAG
            );
            if parameter.size > 0
                && (with_tags || !is_tag)
                && self
                    .stage(parameter, start, 0, parameter.value_in(set, start))
                    .is_err()
            {
                return Some(parameter);
            }
            start = start.wrapping_add(parameter.size.into());
        }
        None
    }

    #[inline]
    fn stage(
        &mut self,
        parameter: &Parameter<'_>,
        start: usize,
        subindex: u8,
        data: &[u8],
    ) -> Outcome {
        let set = self.staged.values.get_mut(start..).unwrap_or_default();
        parameter.store(set, subindex, data)
    }

    /// Ends any block, and forgets what is staged.
    #[inline(never)]
    fn discard(&mut self) {
        (self.block, self.by_storage) = (Block::None, false);
        self.staged = self.current;
    }

    /// Puts what is staged into effect, if `outcome` and the application agree.
    #[inline(never)]
    fn commit(&mut self, application: &mut impl Application, mut outcome: Outcome) -> Outcome {
        let differs = differ(&self.staged.values, &self.current.values);
        let image = self.image_of(&self.staged);
        if outcome.is_ok() && differs && self.block != Block::Spoiled {
            outcome = application.check(image.values).map_err(Into::into);
        }
        if self.block == Block::Spoiled || outcome.is_err() && self.block != Block::None {
            outcome = deny(ErrorType::INCONSISTENT_SET);
        }
        if outcome.is_ok() && (differs || image.flags != self.current.flags) {
            outcome = application.save(image).map_err(Into::into);
            if outcome.is_ok() {
                (self.current, self.changed) = (self.staged, true);
            }
        }
        self.discard();
        outcome
    }

    /// Makes a change that the master does not know of.
    #[inline]
    fn change_locally<A: Application>(
        &mut self,
        application: &mut A,
        change: impl FnOnce(&mut A, &mut Draft<'_>) -> Result<(), ErrorType>,
    ) -> Outcome {
        let mut draft = Draft {
            description: self.description,
            octets: &mut self.staged.values,
            outcome: Ok(()),
        };
        let outcome = change(application, &mut draft).map_err(Into::into);
        let outcome = outcome.and(draft.outcome);
        let upload = outcome.is_ok() && draft.values().stored_sum() != self.values().stored_sum();
        self.staged.flags.upload |= upload;
        self.commit(application, outcome)?;
        self.news.upload |= upload;
        Ok(())
    }
}

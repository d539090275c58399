/* Fits both QEMU boards. xtask loads the tape at TAPE. */
MEMORY
{
  FLASH  : ORIGIN = 0x00000000, LENGTH = 127K
  SHAPES : ORIGIN = 0x0001FC00, LENGTH = 1K
  TAPE   : ORIGIN = 0x00020000, LENGTH = 3968K
  RAM    : ORIGIN = 0x20000000, LENGTH = 16K
}

__tape = ORIGIN(TAPE);

SECTIONS
{
  .shapes : { *(.shapes) } > SHAPES
}

/* As much as an STM32H743 has in one piece, at the addresses of QEMU's board. */
MEMORY {
    FLASH : ORIGIN = 0x00000000, LENGTH = 2M
    RAM : ORIGIN = 0x20000000, LENGTH = 512K
}

"""The FPGA datapath: a register-level emulator, and in `rtl` the Amaranth design that it matches."""

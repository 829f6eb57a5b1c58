// escuta_board among the chips around it, seen only at its pins: a flash that starts powered down and holds
// model.hex, a microphone that plays microphone.hex, and a receiver at 115,200 baud.
// It prints each byte, with the cycle of its start bit counted from the first after the model was loaded.

module escuta_board_testbench;
  localparam CLOCK_HZ = 12000000, BAUD = 115200, LOAD_CYCLES = 4000000, PDM = 0;

  reg clk = 0, mic_data = 0, from_flash = 0;
  wire mic_clock, mic_select, tx, ready_n, overrun_n;
  wire flash_select_n, flash_clock, to_flash, flash_protect_n, flash_hold_n;

  escuta_board board (
      .clk(clk), .reset_n(1'b1), .mic_clock(mic_clock), .mic_select(mic_select), .mic_data(mic_data),
      .tx(tx), .ready_n(ready_n), .overrun_n(overrun_n), .flash_select_n(flash_select_n),
      .flash_clock(flash_clock), .to_flash(to_flash), .from_flash(from_flash),
      .flash_protect_n(flash_protect_n), .flash_hold_n(flash_hold_n)
  );

  always #1 clk = !clk;

  // The flash takes a bit as its clock rises, and gives one as it falls.
  reg [15:0] flash[0:131071];
  reg [31:0] command = 0;
  reg awake = 0;
  integer bits = 0;

  always @(posedge flash_clock or posedge flash_select_n)
    if (flash_select_n) begin
      if (bits == 8 && command[7:0] == 8'hAB) awake <= 1;
      bits <= 0;
    end else if (flash_hold_n) begin
      if (bits < 32) command <= {command[30:0], to_flash};
      bits <= bits + 1;
    end

  always @(negedge flash_clock)
    if (awake && bits >= 32 && command == 32'h03100000) from_flash <= flash[(bits-32)/16][15-bits%16];

  // An I2S microphone sees word select fall as its clock rises, and gives 24 bits from the next falling edge.
  // Outside them it lets go of the line, which here is noise. A PDM one gives a bit at every falling edge.
  reg [63:0] word = 0;
  reg selected = 1, ended = 0;
  integer words, left = 0, fields;

  task next_word(input integer size);
    begin
      fields = $fscanf(words, "%h", word);
      ended = fields != 1;
      left = size;
    end
  endtask

  always @(posedge mic_clock) begin
    if (PDM && left == 0) next_word(64);
    if (!PDM && selected && !mic_select) next_word(24);
    selected = mic_select;
  end

  always @(negedge mic_clock) begin
    mic_data <= left > 0 ? word[left-1] : !mic_data;
    if (left > 0) left = left - 1;
  end

  // The receiver reads the middle of each bit.
  reg [9:0] frame = 0;
  integer age = 0, cycle = 0, began = 0, heard = 10;

  always @(posedge clk) begin
    age <= age + 1;
    if (age > 300 && ready_n === 0) cycle <= cycle + 1;
    if (cycle == 0 && age == LOAD_CYCLES) $fatal(1, "FAIL: the model did not load");
    if (cycle > 0 && heard == 10 && !tx) begin
      began <= cycle;
      heard <= 0;
    end else if (heard < 10 && cycle - began == (2 * heard + 1) * CLOCK_HZ / (2 * BAUD)) begin
      frame = {tx, frame[9:1]};
      heard <= heard + 1;
      if (heard == 9 && (frame[0] || !frame[9])) $fatal(1, "FAIL: a byte has no start or stop bit");
      if (heard == 9) $display("cycle %0d: byte %h", began, frame[8:1]);
    end
    if (ended) begin
      if (!overrun_n) $fatal(1, "FAIL: a sample was lost");
      $display("DONE: %0d cycles", cycle);
      $finish;
    end
  end

  initial begin
    words = $fopen("microphone.hex", "r");
    if (words == 0) $fatal(1, "FAIL: run this beside the .hex files");
    $readmemh("model.hex", flash);
  end
endmodule

// escuta_board beside a flash chip that starts powered down. Plays samples.hex and prints each report.
module board_bench;
  reg clk = 0, rst = 1, sample_valid = 0, from_flash = 0, awake = 0;
  reg [15:0] sample = 0, word, flash[0:131071];
  reg [31:0] command = 0;
  reg [52:0] result;
  wire loaded, overrun, report, select_n, flash_clock, to_flash;
  integer bits = 0, samples, fields, index;

  escuta_board board (
      .clk(clk), .rst(rst), .sample_valid(sample_valid), .sample(sample), .loaded(loaded), .overrun(overrun),
      .report(report), .flash_select_n(select_n), .flash_clock(flash_clock), .to_flash(to_flash),
      .from_flash(from_flash)
  );

  always #1 clk = !clk;

  always @(posedge flash_clock or posedge select_n)
    if (select_n) begin
      if (bits == 8 && command[7:0] == 8'hAB) awake <= 1;
      bits <= 0;
    end else begin
      if (bits < 32) command <= {command[30:0], to_flash};
      bits <= bits + 1;
    end

  always @(negedge flash_clock)
    if (awake && bits >= 32 && command == 32'h03100000) from_flash <= flash[(bits-32)/16][15-bits%16];

  always @(negedge clk)
    if (report) begin
      for (index = 0; index < 53; index = index + 1) @(negedge clk) result[index] = report;
      $display("result %0d", result);
    end

  initial begin
    $readmemh("model.hex", flash);
    samples = $fopen("samples.hex", "r");
    @(negedge clk) rst = 0;
    while (!loaded) @(negedge clk);
    for (fields = $fscanf(samples, "%h", word); fields == 1; fields = $fscanf(samples, "%h", word)) begin
      @(negedge clk) {sample_valid, sample} = {1'b1, word};
      @(negedge clk) sample_valid = 0;
      repeat (58) @(negedge clk);
    end
    repeat (100) @(negedge clk);
    $finish;
  end
endmodule

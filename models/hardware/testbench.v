// Loads model.hex, plays samples.hex, and compares every stage with expected.hex in every cycle.
// The first line of expected.hex is the clock in Hz, the cycles to run and the samples that will be lost.
// Each other line is a change: the cycle, the stage, and its probe from then on.

module escuta_testbench;
  localparam STAGES = 13;
  localparam [63:0] SAMPLE_CYCLES = 1088, BOARD_HZ = 12000000;  // samples keep the pace that they have on a board

  reg clk = 0, rst = 0, load_valid = 0, sample_valid = 0;
  reg [15:0] load_data = 0, sample = 0;
  wire loaded, overrun, result_valid, tx;
  wire [52:0] result;
  wire [64*STAGES-1:0] probes;

  escuta_datapath datapath (
      .clk(clk), .rst(rst), .load_valid(load_valid), .load_data(load_data), .loaded(loaded),
      .sample_valid(sample_valid), .sample(sample), .overrun(overrun),
      .result_valid(result_valid), .result(result), .tx(tx), .probes(probes)
  );

  reg [15:0] word;
  reg [63:0] clock_hz, cycles, expected_overruns;
  reg [64*STAGES-1:0] expected = 0;
  reg [63:0] cycle, arrived = 0, due = 0, overruns = 0, change_cycle, change_probe;
  integer model, samples, changes, fields, change_stage, index;

  task clock_edge;
    begin
      #1 clk = 1;
      #1 clk = 0;
    end
  endtask

  task read_change;
    fields = $fscanf(changes, "%h %h %h", change_cycle, change_stage, change_probe);
  endtask

  initial begin
    model = $fopen("model.hex", "r");
    samples = $fopen("samples.hex", "r");
    changes = $fopen("expected.hex", "r");
    if (model == 0 || samples == 0 || changes == 0) $fatal(1, "FAIL: run this beside the .hex files");
    fields = $fscanf(changes, "%h %h %h", clock_hz, cycles, expected_overruns);
    if (fields != 3) $fatal(1, "FAIL: expected.hex is empty");
    read_change;

    #1 rst = 1;
    clock_edge;
    rst = 0;
    load_valid = 1;
    for (index = $fscanf(model, "%h", word); index == 1; index = $fscanf(model, "%h", word)) begin
      load_data = word;
      clock_edge;
    end
    load_valid = 0;
    if (loaded !== 1) $fatal(1, "FAIL: the model did not load");

    for (cycle = 0; cycle < cycles; cycle = cycle + 1) begin
      sample_valid = 0;
      while (due == cycle) begin
        // Below 11,030 Hz several samples fall in one cycle, and only the last reaches the circuit.
        if (sample_valid) overruns = overruns + 1;
        sample_valid = 1;
        index = $fscanf(samples, "%h", word);
        sample = word;
        arrived = arrived + 1;
        due = arrived * SAMPLE_CYCLES * clock_hz / BOARD_HZ;
      end
      while (fields == 3 && change_cycle == cycle) begin
        expected[64*change_stage+:64] = change_probe;
        read_change;
      end
      #1;
      if (probes !== expected)
        for (index = 0; index < STAGES; index = index + 1)
          if (probes[64*index+:64] !== expected[64*index+:64])
            $fatal(1, "FAIL: cycle %0d, stage %0d is %h, not %h", cycle, index,
                   probes[64*index+:64], expected[64*index+:64]);
      if (result_valid) $display("cycle %0d: result %h", cycle, result);
      clock_edge;
      if (overrun) overruns = overruns + 1;
    end

    if (fields == 3) $fatal(1, "FAIL: expected.hex goes on after the last cycle");
    if (overruns != expected_overruns) $fatal(1, "FAIL: %0d overruns, not %0d", overruns, expected_overruns);
    $display("PASS: %0d cycles", cycle);
    $finish;
  end
endmodule

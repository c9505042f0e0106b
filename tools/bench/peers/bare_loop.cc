// The fastest way to drive police_dut or pushout_dut under Verilator: every request is in memory, and nothing is done with
// an answer but to compare it. It reads the vectors' hex files, and prints cells a second.
//
//   bare_loop BLOCK_cases.hex BLOCK.hex ROUNDS

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <string>
#include <vector>

#include "Vdut.h"

// Returns the fields of each line, one after another.
static std::vector<uint64_t> ReadHex(const char* path) {
  std::vector<uint64_t> fields;
  std::ifstream file(path);
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    char* at = line.data();
    do fields.push_back(strtoull(at, &at, 16));
    while (*at++ == '_');
  }
  return fields;
}

#ifdef POLICE
struct Request {
  uint64_t time;
  uint16_t connection;
  uint8_t clp, verdict;

  static const int kFields = 4;
  explicit Request(const uint64_t* f) : time(f[0]), connection(f[1]), clp(f[2]), verdict(f[3]) {}
  bool IsCell() const { return true; }
  void Offer(Vdut& d) const { d.time_i = time, d.connection_i = connection, d.clp_i = clp; }
  bool Differs(const Vdut& d) const { return d.verdict_o != verdict; }
};

static void Configure(Vdut& d, const uint64_t* s) {
  d.conformance_i = s[0];
  d.peak_interval_i = s[1], d.peak_interval_fraction_i = s[2];
  d.peak_limit_i = s[3], d.peak_limit_fraction_i = s[4], d.peak_scale_i = s[5];
  d.sustained_interval_i = s[6], d.sustained_interval_fraction_i = s[7];
  d.sustained_limit_i = s[8], d.sustained_limit_fraction_i = s[9], d.sustained_scale_i = s[10];
  d.last_connection_i = s[11];
}
#else
struct Request {
  uint64_t time;
  uint16_t id, leaving;
  uint8_t action, clp, outcome;

  static const int kFields = 6;
  explicit Request(const uint64_t* f) : time(f[0]), id(f[2]), leaving(f[5]), action(f[1]), clp(f[3]), outcome(f[4]) {}
  bool IsCell() const { return action == 0; }
  void Offer(Vdut& d) const { d.time_i = time, d.action_i = action, d.id_i = id, d.clp_i = clp; }
  bool Differs(const Vdut& d) const { return d.outcome_o != outcome || d.leaving_o != leaving; }
};

static void Configure(Vdut& d, const uint64_t* s) { d.capacity_i = s[0]; }
#endif

int main(int, char** argv) {
  std::vector<uint64_t> settings = ReadHex(argv[1]), fields = ReadHex(argv[2]);
  std::vector<Request> requests;
  double cells = 0;
  for (size_t i = 0; i < fields.size(); i += Request::kFields) cells += requests.emplace_back(&fields[i]).IsCell();

  Vdut dut;
  Configure(dut, &settings[1]);
  const int rounds = atoi(argv[3]);
  size_t wrong = 0;
  auto start = std::chrono::steady_clock::now();
  for (int round = 0; round < rounds; round++) {
    dut.rst_i = 1, dut.valid_i = 0;
    for (int edge = 0; edge < 8; edge++) dut.clk_i = edge % 2, dut.eval();
    dut.rst_i = 0;
    for (size_t offered = 0, answered = 0; answered < requests.size();) {
      if ((dut.valid_i = offered < requests.size())) requests[offered].Offer(dut);
      dut.clk_i = 0, dut.eval();
      offered += dut.valid_i && dut.ready_o;
      if (dut.valid_o) wrong += requests[answered++].Differs(dut);
      dut.clk_i = 1, dut.eval();
    }
  }
  std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
  printf("%f\n", rounds * cells / spent.count());
  return wrong != 0;
}

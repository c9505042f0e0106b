// Times ns-3 on 8 Poisson or 100 on/off sources into one FIFO and a slotted link, with the delay of each cell and no
// IP stack.
// Usage: queue SCHEDULER SLOTS poisson|onoff
// Prints the cells a second, the loss ratio and the mean delay in slots.
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>

#include <ns3/core-module.h>
#include <ns3/drop-tail-queue.h>
#include <ns3/packet.h>

using namespace ns3;

namespace {

constexpr int kCapacity = 40;
constexpr int kPoissonSources = 8, kOnOffSources = 100;
constexpr double kLoad = 0.95;                            // of the Poisson sources together
constexpr double kOn = 1000, kOff = 2000, kPeak = 0.027;  // slots, and cells a slot
constexpr int64_t kSlot = 2831;  // nanoseconds

struct Link {
  Ptr<DropTailQueue<Packet>> queue = CreateObject<DropTailQueue<Packet>>();
  std::deque<int64_t> arrivals;  // cheaper than a packet tag
  bool busy = false;
  uint64_t offered = 0, sent = 0, delays[kCapacity + 2] = {};

  void Arrive() {
    const int64_t now = Simulator::Now().GetTimeStep();
    offered++;
    if (queue->Enqueue(Create<Packet>(53))) {
      arrivals.push_back(now / kSlot);
      if (!busy) {
        busy = true;
        Simulator::Schedule(TimeStep(kSlot - now % kSlot), &Link::Send, this);
      }
    }
  }

  void Send() {
    queue->Dequeue();
    delays[Simulator::Now().GetTimeStep() / kSlot - arrivals.front()]++;
    arrivals.pop_front();
    sent++;
    if ((busy = !arrivals.empty())) Simulator::Schedule(TimeStep(kSlot), &Link::Send, this);
  }
};

struct Source {
  Link *link;
  Ptr<ExponentialRandomVariable> exponential = CreateObject<ExponentialRandomVariable>();
  int64_t onLeft = 0;  // slots

  void SendPoisson() {
    link->Arrive();
    Simulator::Schedule(TimeStep(exponential->GetValue(kSlot * kPoissonSources / kLoad, 0)), &Source::SendPoisson, this);
  }

  // One event a cell: the periods are skipped by arithmetic, as in cellrig.
  void SendOnOff() {
    link->Arrive();
    static const double meanGap = -1 / std::log1p(-kPeak);
    int64_t gap = Slots(meanGap), wait = gap;
    for (; gap > onLeft; onLeft = Slots(kOn)) {
      gap -= onLeft;
      wait += Slots(kOff);
    }
    onLeft -= gap;
    Simulator::Schedule(TimeStep(wait * kSlot), &Source::SendOnOff, this);
  }

  int64_t Slots(double mean) { return 1 + int64_t(exponential->GetValue(mean, 0)); }
};

}  // namespace

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  Simulator::SetScheduler(ObjectFactory(argv[1]));
  Link link;
  link.queue->SetMaxSize(QueueSize(QueueSizeUnit::PACKETS, kCapacity));
  const bool onOff = !strcmp(argv[3], "onoff");
  std::deque<Source> sources;
  for (int i = 0; i < (onOff ? kOnOffSources : kPoissonSources); i++) {
    sources.push_back({&link});
    Simulator::Schedule(TimeStep(kSlot / 2), onOff ? &Source::SendOnOff : &Source::SendPoisson, &sources.back());
  }
  Simulator::Stop(TimeStep(kSlot * atol(argv[2])));
  const auto start = std::chrono::steady_clock::now();
  Simulator::Run();
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  double sum = 0;
  for (int delay = 0; delay < kCapacity + 2; delay++) sum += double(delay) * link.delays[delay];
  printf("%g %g %g\n", link.offered / took.count(), double(link.queue->GetTotalDroppedPackets()) / link.offered,
         sum / link.sent);
  Simulator::Destroy();
}

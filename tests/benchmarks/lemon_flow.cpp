// Reads "nodes arcs units" and then "tail head cost" lines; node 0 supplies and node 1 demands.
// Prints the cost and the seconds that LEMON's capacity scaling took.
#include <lemon/capacity_scaling.h>
#include <lemon/smart_graph.h>

#include <chrono>
#include <iostream>

int main() {
  using Graph = lemon::SmartDigraph;
  int nodes, arcs, units;
  std::cin >> nodes >> arcs >> units;
  Graph graph;
  Graph::ArcMap<int> cost(graph), capacity(graph);
  while (nodes--) graph.addNode();
  for (int tail, head, length; arcs-- && std::cin >> tail >> head >> length;) {
    auto arc = graph.addArc(graph.nodeFromId(tail), graph.nodeFromId(head));
    cost[arc] = length;
    capacity[arc] = 1;
  }
  lemon::CapacityScaling<Graph> flow(graph);
  flow.costMap(cost).upperMap(capacity).stSupply(graph.nodeFromId(0), graph.nodeFromId(1), units);
  auto start = std::chrono::steady_clock::now();
  flow.run();
  std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  std::cout << flow.totalCost<long>() << ' ' << taken.count() << '\n';
}

// Gmsh's script for gmsh-graded.msh. To make that file again: gmsh -2 gmsh-graded.geo
//
// x is the stock and y is today's short rate, in decimals. The numbers suit the high-yield case.
// Four blocks meet at today's state, so that it is a vertex, where values are most accurate.

stock[] = {0, 25, 600};        // the lowest, today's and the highest
rate[] = {-0.09, 0.04, 0.17};

stockCells[] = {24, 24};       // below and above today's
rateCells[] = {10, 10};
// Each cell over the one before it. They are smallest at a stock of 0 and at today's rate.
stockGrowth[] = {1.15, 1.17};
rateGrowth[] = {1 / 1.1, 1.1};

For j In {0:2}
  For i In {0:2}
    Point(1 + i + 3 * j) = {stock[i], rate[j], 0};
  EndFor
EndFor

For k In {0:2}
  For i In {0:1}
    Line(1 + i + 2 * k) = {1 + i + 3 * k, 2 + i + 3 * k};
    Transfinite Curve{1 + i + 2 * k} = stockCells[i] + 1 Using Progression stockGrowth[i];
    Line(7 + k + 3 * i) = {1 + k + 3 * i, 4 + k + 3 * i};
    Transfinite Curve{7 + k + 3 * i} = rateCells[i] + 1 Using Progression rateGrowth[i];
  EndFor
EndFor

For j In {0:1}
  For i In {0:1}
    block = 1 + i + 2 * j;
    Curve Loop(block) = {block, 8 + i + 3 * j, -(block + 2), -(7 + i + 3 * j)};
    Plane Surface(block) = {block};
    Transfinite Surface{block};   // a tensor grid
    Recombine Surface{block};     // of quadrilaterals, not triangles
  EndFor
EndFor

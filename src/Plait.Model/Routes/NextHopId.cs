namespace Plait.Model.Routes;

/// <summary>Names a learned next hop while it is held. The numbers are small, and are used again after a release.</summary>
internal readonly record struct NextHopId(int Number);

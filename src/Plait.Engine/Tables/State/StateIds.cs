using Plait.Wire;

namespace Plait.Engine.Tables.State;

/// <summary>
/// Names a part of a node in the same way before and after a reload. A part's index does not: it is a place in one
/// <see cref="Fib"/>.
/// </summary>
internal interface IStateId;

internal readonly record struct NodeId : IStateId;

internal readonly record struct TunnelId(string Name) : IStateId;

internal readonly record struct InterfaceId(string Name) : IStateId;

internal readonly record struct NeighborId(InterfaceId Interface, Address Address) : IStateId;

internal readonly record struct SubdomainId(int Id, int BitStringLength) : IStateId;

internal readonly record struct BierNeighborId(SubdomainId Subdomain, TunnelId Tunnel) : IStateId;

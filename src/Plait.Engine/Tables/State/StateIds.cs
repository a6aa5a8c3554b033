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

internal readonly record struct EdgeLinkId(SubdomainId Subdomain, InterfaceId Interface) : IStateId;

internal readonly record struct NeighborId(InterfaceId Interface, Address Address) : IStateId;

internal readonly record struct SubdomainId(int Id, int BitStringLength) : IStateId;

internal readonly record struct BierNeighborId(SubdomainId Subdomain, TunnelId Tunnel) : IStateId;

internal readonly record struct ServiceId(string Name) : IStateId;

/// <summary>A service's data, or its OAM. Numbers of another width are another space.</summary>
internal readonly record struct SequenceSpaceId(ServiceId Service, int SequenceBits, bool IsOam) : IStateId;

/// <summary>A member that a service receives, by all that it matches.</summary>
internal readonly record struct IncomingMemberId(
    ServiceId Service,
    uint Label,
    TunnelId? Tunnel,
    ushort? SourcePort,
    byte? Dscp
) : IStateId;

/// <summary>
/// A member that a service sends. <c>Occurrence</c> tells apart those that have the same way and the same labels.
/// </summary>
internal readonly record struct OutgoingMemberId(
    ServiceId Service,
    TunnelId? Tunnel,
    ServiceId? Aggregate,
    string Labels,
    int Occurrence = 0
) : IStateId;

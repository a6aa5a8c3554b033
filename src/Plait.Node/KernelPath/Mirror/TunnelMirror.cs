using Plait.Engine.Tables;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>How the programs send a tunnel's datagrams.</summary>
/// <param name="Ports">Each slot's source port. Tunnels that share their sockets share the array.</param>
/// <param name="Link">The link to send on; 0 to ask the kernel's routes about each datagram.</param>
/// <param name="Neighbor">The router or the far end on that link.</param>
internal sealed record TunnelRoute(ushort[] Ports, int Link, Address Neighbor);

/// <summary>
/// A tunnel as the programs see it. Its state follows the tunnel's at once, on whichever thread changes that, so a probe
/// acts on both paths together. The control thread makes all other calls.
/// </summary>
internal sealed class TunnelMirror
{
    private readonly Lock _lock = new();
    private readonly KernelMaps _maps;
    private readonly int _permitWords;
    private readonly int _maxShares;
    private Holdings? _path;
    private TunnelRoute? _route;
    private bool _isDetached;

    public TunnelMirror(Tunnel tunnel, Fib fib, uint deliver, Holdings holdings)
    {
        TunnelSettings settings = tunnel.Settings;
        Tunnel = tunnel;
        Holdings = holdings;
        _maps = holdings.Maps;
        _permitWords = 2 * fib.Interfaces.Length / 32 + 1;
        _maxShares = Math.Min(settings.Probe?.Ports ?? 0, tunnel.Slots);
        Offset = holdings.Add(
            new BpfTunnel
            {
                Local = new BpfAddress(settings.Local),
                PublicLocal = new BpfAddress(settings.PublicLocal),
                Remote = new BpfAddress(settings.Remote.Address),
                Index = (uint)tunnel.Index,
                Shares = holdings.AddZeros<int>(_maxShares),
                ShareMarks = holdings.AddZeros<byte>(_maxShares),
                Slots = (uint)tunnel.Slots,
                Permits = holdings.AddZeros<uint>(_permitWords),
                Deliver = deliver,
                Counters = holdings.AddCounters(tunnel.Counters),
                Dscp = settings.Dscp ?? BpfLimits.Unset,
                Ttl = settings.Ttl ?? BpfLimits.Unset,
                RemotePort = settings.RemotePort,
                IsV6 = settings.Local.IsV6,
                Payload = Enum.Parse<BpfPayload>(settings.Payload.ToString()),
                HasZeroChecksum = settings.ZeroChecksum,
                HasEcn = settings.Ecn,
                MayFragment = settings.Fragment,
                HasOwnLabels = tunnel.HasOwnLabels,
            }
        );
        tunnel.Changed = FollowState;
        tunnel.ShareUse?.GatherOutside = GatherMarks;
        FollowState();
    }

    public Tunnel Tunnel { get; }

    public Holdings Holdings { get; }

    public uint Offset { get; }

    private ref BpfTunnel Entry => ref _maps.Heap.At<BpfTunnel>(Offset);

    public static uint BitOf(Permit permit) => (uint)(2 * permit.Tenant + (permit.IsForVpn ? 1 : 0));

    public void FollowPermits(Tenancy tenancy)
    {
        const uint EvenBits = 0x55555555;
        uint[] words = new uint[_permitWords];
        foreach (bool forVpn in (ReadOnlySpan<bool>)[false, true])
        {
            IEnumerable<int>? tenants = tenancy.PermittedTenants(Tunnel.Index, forVpn);
            for (int word = 0; tenants is null && word < words.Length; word++)
                words[word] |= forVpn ? ~EvenBits : EvenBits;
            foreach (uint bit in (tenants ?? []).Select(tenant => BitOf(new Permit(tenant, forVpn))))
                words[bit / 32] |= 1u << (int)(bit % 32);
        }

        Span<uint> shared = _maps.Heap.Slice<uint>(Entry.Permits, words.Length);
        for (int word = 0; word < words.Length; word++)
            Volatile.Write(ref shared[word], words[word]);
    }

    /// <summary>Has the programs receive from the tunnel or not, and send by this route or not at all.</summary>
    /// <param name="receives">Whether they take its datagrams.</param>
    /// <param name="route">How they send, if they do.</param>
    /// <param name="ports">Where the route's ports are in the heap.</param>
    /// <param name="retired">Takes the path that this replaces.</param>
    public void Serve(bool receives, TunnelRoute? route, uint ports, RetiredHoldings retired)
    {
        Volatile.Write(ref Entry.Receives, receives ? 1u : 0);
        if (route == _route)
            return;

        Holdings? path = route is null ? null : new Holdings(_maps);
        uint offset = path?.Add(PathOf(route!, ports)) ?? 0;
        Volatile.Write(ref Entry.Path, offset);
        if (_path is not null)
            retired.Add(_path);
        _path = path;
        _route = route;
    }

    /// <summary>Stops following the tunnel, and returns its path, which is to be released with its other holdings.</summary>
    public Holdings? Detach()
    {
        lock (_lock)
            _isDetached = true;
        Tunnel.Changed = null;
        Tunnel.ShareUse?.GatherOutside = null;
        return _path;
    }

    private static BpfPath PathOf(TunnelRoute route, uint ports) =>
        new()
        {
            Ports = ports,
            Link = (uint)route.Link,
            NeighborFamily = (uint)SocketAddress.Family(route.Neighbor.IsV6),
            Neighbor = new BpfAddress(route.Neighbor),
        };

    // Runs on the OAM thread.
    private void GatherMarks()
    {
        lock (_lock)
        {
            if (_isDetached)
                return;

            Span<byte> marks = _maps.Heap.Slice<byte>(Entry.ShareMarks, _maxShares);
            for (int share = 0; share < marks.Length; share++)
            {
                if (Volatile.Read(ref marks[share]) == 0)
                    continue;
                marks[share] = 0;
                Tunnel.ShareUse!.Mark(share);
            }
        }
    }

    private void FollowState()
    {
        lock (_lock)
        {
            if (_isDetached)
                return;

            ref BpfTunnel entry = ref Entry;
            entry.IsUp = Tunnel.IsUp ? 1u : 0;
            entry.CarriesMembers = Tunnel.CarriesMembers ? 1u : 0;
            entry.Penalty = (uint)Tunnel.Penalty;
            entry.PayloadMtu = (uint)Math.Max(Tunnel.PayloadMtu, 0);

            int[] shares = Tunnel.WorkingSet ?? [];
            Span<int> shared = _maps.Heap.Slice<int>(entry.Shares, _maxShares);
            for (int share = 0; share < shares.Length; share++)
                Volatile.Write(ref shared[share], shares[share]);
            Volatile.Write(ref entry.ShareCount, (uint)shares.Length);
        }
    }
}

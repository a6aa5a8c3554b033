using System.Runtime.InteropServices;
using Plait.Engine.Storage;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>The right to send to a tenant: with its BGP VPN's label, or with any other of its labels.</summary>
internal readonly record struct Permit(int Tenant, bool IsForVpn);

/// <summary>
/// Which tunnels may send with a label that has no <c>from</c>. A tenant is an interface, by its index.
/// The file's part is set before any worker has it. The control thread then adds what BGP imports.
/// </summary>
internal sealed class Tenancy
{
    private readonly AppendList<Sender> _senders = new();
    private readonly Dictionary<Address, Peer> _peers = [];
    private readonly Dictionary<uint, int[]> _serviceLabels = [];
    private readonly LpmTrie _accepted = new();
    private readonly uint[] _vpnLabels;
    private readonly NextHopTable _nextHops;

    public Tenancy(int interfaces, Tunnel[] tunnels, NextHopTable nextHops)
    {
        _vpnLabels = new uint[interfaces];
        _nextHops = nextHops;
        foreach (Tunnel tunnel in tunnels.Where(tunnel => BgpSettings.IsAccepting(tunnel.Settings)))
            _accepted.Set(tunnel.Settings.Remote, tunnel.Index);
        foreach (Tunnel tunnel in tunnels)
        {
            Add(tunnel);
            _senders[tunnel.Index].Peer?.IsInFile = true;
        }
    }

    /// <summary>
    /// Notes that a tenant sends through a tunnel, which shuts that tunnel out of the tenants that do not.
    /// </summary>
    public void Use(int tunnel, int tenant)
    {
        Admit(tunnel, tenant);
        _senders[tunnel].IsUsed = true;
    }

    /// <summary>Lets a tunnel reach a tenant, and shuts it out of no other.</summary>
    public void Admit(int tunnel, int tenant) => (_senders[tunnel].Tenants ??= []).Add(tenant);

    public void SetVpnLabel(int tenant, uint label) => _vpnLabels[tenant] = label;

    /// <summary>Names the tenants that an S-label is delivered to.</summary>
    public void SetServiceLabel(uint label, int[] tenants) => _serviceLabels[label] = tenants;

    /// <summary>Takes on a tunnel, before anything is received from it.</summary>
    public void Add(Tunnel tunnel)
    {
        Prefix remote = tunnel.Settings.Remote;
        _senders.Put(
            tunnel.Index,
            new Sender
            {
                Peer = remote.IsHost ? PeerAt(remote.Address) : null,
                IsAccepted = _accepted.FindCover(remote) != LpmTrie.None,
            }
        );
    }

    /// <summary>
    /// Notes that a VPN has imported a set of routes from this far end, or with -1, that it has let go of one.
    /// </summary>
    public void CountImport(Address farEnd, int tenant, int change)
    {
        Peer peer = PeerAt(farEnd);
        peer.Count(tenant, change);
        if (peer is { Vpns: [], IsInFile: false })
            _peers.Remove(farEnd);
    }

    public bool Admits(int tunnel, uint label, LabelAction action)
    {
        Sender sender = _senders[tunnel];
        if (action.NamesInterface)
            return label == _vpnLabels[action.Target]
                ? sender.MayUseVpn(action.Target)
                : sender.MayReach(action.Target);
        if (action.Operation == LabelOperation.Forward)
            return _nextHops.AlsoDelivers(action.Target) is not { } bud || sender.MayReach(bud);
        if (action.Operation != LabelOperation.Service || !_serviceLabels.TryGetValue(label, out int[]? tenants))
            return true;

        foreach (int tenant in tenants)
        {
            if (sender.MayReach(tenant))
                return true;
        }

        return false;
    }

    /// <summary>What <see cref="Admits"/> asks of a tunnel: any one of these permits, or with null, nothing.</summary>
    public Permit[]? PermitsFor(uint label, LabelAction action)
    {
        if (action.NamesInterface)
            return [new Permit(action.Target, IsForVpn: label == _vpnLabels[action.Target])];
        if (action.Operation == LabelOperation.Forward && _nextHops.AlsoDelivers(action.Target) is { } bud)
            return [new Permit(bud, IsForVpn: false)];
        if (action.Operation == LabelOperation.Service && _serviceLabels.TryGetValue(label, out int[]? tenants))
            return Array.ConvertAll(tenants, tenant => new Permit(tenant, IsForVpn: false));
        return null;
    }

    /// <summary>The tenants for which a tunnel holds one kind of permit; null for all of them.</summary>
    public IEnumerable<int>? PermittedTenants(int tunnel, bool forVpn)
    {
        Sender sender = _senders[tunnel];
        int[] vpns = sender.Peer?.Vpns ?? [];
        if (forVpn)
            return sender.IsAccepted ? null : vpns;
        return sender.IsNobodys ? null : vpns.Concat(sender.Tenants ?? []);
    }

    private Peer PeerAt(Address address) =>
        CollectionsMarshal.GetValueRefOrAddDefault(_peers, address, out _) ??= new Peer();

    /// <summary>A far end, which several tunnels may lead to.</summary>
    private sealed class Peer
    {
        private Dictionary<int, int>? _imports;
        private volatile int[] _vpns = [];

        public bool IsInFile { get; set; }

        /// <summary>The tenants that have it as a next hop.</summary>
        public int[] Vpns => _vpns;

        public void Count(int tenant, int change)
        {
            _imports ??= [];
            if ((CollectionsMarshal.GetValueRefOrAddDefault(_imports, tenant, out _) += change) == 0)
                _imports.Remove(tenant);
            if (_imports.Count != _vpns.Length)
                _vpns = [.. _imports.Keys];
        }
    }

    private sealed class Sender
    {
        public Peer? Peer { get; init; }

        /// <summary>Whether <c>accept</c> covers it.</summary>
        public bool IsAccepted { get; init; }

        public HashSet<int>? Tenants { get; set; }

        public bool IsUsed { get; set; }

        public bool IsNobodys => !IsUsed && Peer is not { Vpns.Length: > 0 };

        public bool MayUseVpn(int tenant) => IsAccepted || (Peer is { } peer && peer.Vpns.AsSpan().Contains(tenant));

        public bool MayReach(int tenant) =>
            IsNobodys || Tenants?.Contains(tenant) == true || (Peer is { } peer && peer.Vpns.AsSpan().Contains(tenant));
    }
}

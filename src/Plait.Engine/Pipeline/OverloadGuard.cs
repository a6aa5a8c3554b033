using System.Runtime.InteropServices;
using Plait.Engine.Core;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Pipeline;

/// <summary>
/// Keeps tenants apart at one socket that gets more than its worker can forward. The kernel would drop everyone's
/// datagrams alike. Reading one costs far less than forwarding it, so this keeps the socket nearly empty, and drops those
/// of the tenants that are over their share. Order is kept, as there is still only one queue.
/// </summary>
/// <remarks>
/// A round lasts until the socket is empty. In each, a fixed amount of work is open to all, and past that each tenant
/// has an equal part of as much again.
/// </remarks>
internal sealed class OverloadGuard(Fib fib, Endpoint endpoint, DropCounters drops)
{
    // Work is counted in datagrams, and each read stands for a few more. A round then takes about a millisecond.
    private const int RoundWork = 384;
    private const int ReadWork = 4;
    private const int MinShare = 16;

    // Under a flood that cannot even be read in time, the socket is never empty.
    private const int MaxRoundWork = 16 * 1024;

    // A round keeps track of this many. One that floods is among the first to come, so those after them are let through.
    private const int MaxTenants = 256;

    // Up to here the socket's buffer rides out a burst or a stall, and nothing need be lost.
    private const double AlertFullness = 0.5;

    // Past this even a tenant that is alone loses datagrams, so that another's first ones still find room.
    private const double MostFullness = 0.75;

    // The key of probes and of other messages to the node itself.
    private const uint Own = 0;

    private static readonly TimeSpan StaysAlert = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan RemembersOthers = TimeSpan.FromSeconds(10);

    private readonly Dictionary<uint, int> _work = new(MaxTenants);
    private int _forwardedWork;
    private int _readWork;
    private int _tenantsBefore;
    private uint _lastTenant = Own;
    private bool _makesRoom;
    private TimeSpan _now;
    private TimeSpan _alertUntil;
    private TimeSpan _hasOthersUntil;

    /// <summary>Whether datagrams must pass <see cref="Filter"/>.</summary>
    public bool IsAlert { get; private set; }

    /// <summary>Whether it works in rounds. With one tenant alone, nobody would gain by that.</summary>
    public bool IsShedding => IsAlert && _now < _hasOthersUntil;

    /// <summary>Call it after each turn that leaves datagrams in the socket, and after every turn while it <see cref="IsAlert"/>.</summary>
    /// <param name="fullness">The part of the socket's buffer that they take.</param>
    /// <param name="now">The time.</param>
    public void EndTurn(double fullness, TimeSpan now)
    {
        _now = now;
        if (fullness > AlertFullness)
            _alertUntil = now + StaysAlert;
        IsAlert = now < _alertUntil;
        _makesRoom = fullness > MostFullness && fib.Interfaces.Length > 1;
        if (fullness == 0 || !IsShedding)
            EndRound();
    }

    /// <summary>Moves the datagrams that may pass to the front of their train, and returns those.</summary>
    public Pinned Filter(Address source, Pinned train, int datagramSize)
    {
        int index = endpoint.Remotes.Find(source);
        if (index is LpmTrie.None or Endpoint.Elsewhere)
            return train;

        Tunnel tunnel = fib.TunnelAt(index);
        int kept = 0;
        int dropped = 0;
        for (int at = 0; at < train.Length; at += datagramSize)
        {
            Span<byte> datagram = train.Span.Slice(at, Math.Min(datagramSize, train.Length - at));
            if (!Admits(TenantOf(tunnel, datagram), work: at == 0 ? ReadWork + 1 : 1))
            {
                dropped++;
                continue;
            }

            if (kept != at)
                datagram.CopyTo(train.Span[kept..]);
            kept += datagram.Length;
        }

        drops.Lose(DropReason.Overload, dropped);
        return train.Slice(0, kept);
    }

    private void EndRound()
    {
        _tenantsBefore = _work.Count;
        _work.Clear();
        _forwardedWork = 0;
        _readWork = 0;
    }

    private bool Admits(uint tenant, int work)
    {
        NoteTenant(tenant);
        if (!IsShedding)
            return !_makesRoom || tenant == Own;
        if ((_readWork += work) > MaxRoundWork)
            EndRound();

        if (_work.Count >= MaxTenants && !_work.ContainsKey(tenant))
            return true;

        ref int used = ref CollectionsMarshal.GetValueRefOrAddDefault(_work, tenant, out _);
        int share = Math.Max(RoundWork / Math.Max(_work.Count, _tenantsBefore), MinShare);
        if (_forwardedWork >= RoundWork && used >= share)
        {
            _alertUntil = _now + StaysAlert;
            return false;
        }

        used += work;
        _forwardedWork += work;
        return true;
    }

    private void NoteTenant(uint tenant)
    {
        if (tenant == _lastTenant || tenant == Own)
            return;
        if (_lastTenant != Own)
            _hasOthersUntil = _now + RemembersOthers;
        _lastTenant = tenant;
    }

    /// <summary>The interface that a datagram is for. Where that is not known here, its tunnel stands for it.</summary>
    private uint TenantOf(Tunnel tunnel, ReadOnlySpan<byte> datagram)
    {
        if (
            tunnel.Settings is not { Payload: Payload.Mpls, Dtls: null }
            || !LabelStack.TryParse(datagram, out LabelStack stack)
        )
            return tunnel.Share.Key;

        for (int at = 0; at < stack.Depth; at++)
        {
            uint label = stack[at].Label;
            if (label == Labels.Gal)
                return Own;
            if (label == Labels.EntropyLabelIndicator)
                at++;
            if (label < Labels.First)
                continue;

            switch (fib.Labels.Peek(label, tunnel.Index))
            {
                case null:
                    return tunnel.Share.Key;
                case { NamesInterface: true } action:
                    return fib.Interfaces[action.Target].Share.Key;
                case { Operation: not LabelOperation.Pop }:
                    return (tunnel.Share.Key + 2 * InnermostLabel(stack)) | 1;
            }
        }

        return tunnel.Share.Key;
    }

    // In transit, the VPN's label is all that tells one tenant of a tunnel from another.
    private static uint InnermostLabel(in LabelStack stack)
    {
        int at = stack.Depth - 1;
        while (at >= 2 && stack[at - 1].Label == Labels.EntropyLabelIndicator)
            at -= 2;
        return stack[at].Label;
    }
}

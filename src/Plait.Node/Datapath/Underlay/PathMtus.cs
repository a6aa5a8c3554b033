using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// Looks after the MTUs that tunnels have learned. The kernel learns from the same errors, and when it forgets
/// (<c>mtu_expires</c>, or a flush of its routes' cache) the tunnel does too.
/// </summary>
internal sealed class PathMtus(Fib fib, ILogger log)
{
    // For each tunnel with a learned MTU, whether the kernel has been seen to know it.
    private readonly Dictionary<TunnelSender, bool> _learned = [];

    private bool? _carriesIpv6;

    public bool AnyLearned => _learned.Count > 0;

    /// <summary>
    /// Takes note of a worker's news. With <paramref name="askKernel"/>, the kernel refused a datagram, and knows the
    /// size.
    /// </summary>
    public void Learn(TunnelSender sender, bool askKernel)
    {
        Tunnel tunnel = sender.Tunnel;
        int? kernel = KernelMtu(sender);
        if (askKernel && kernel is not null)
            tunnel.LearnMtu(kernel.Value, Clock.Now);
        if (tunnel.LearnedMtu is not { } mtu)
            return;

        _learned[sender] = kernel <= mtu;
        if (!sender.Logged.Mtu.ShouldLog())
            return;
        if (
            tunnel.Limit < IpPacket.MinMtu(v6: true) + (tunnel.TakesLabels ? LabelEntry.Size : 0)
            && (_carriesIpv6 ??= CarriesIpv6())
        )
            log.MtuTooSmallForIpv6(tunnel.Settings.Name, mtu);
        else
            log.MtuLearned(tunnel.Settings.Name, mtu);
    }

    public void Inherit(TunnelSender sender, PathMtus old, TunnelSender before)
    {
        sender.Tunnel.InheritMtu(before.Tunnel);
        if (sender.Tunnel.LearnedMtu is not null)
            _learned[sender] = old._learned.GetValueOrDefault(before);
    }

    public void Forget(TunnelSender sender) => _learned.Remove(sender);

    public void Age()
    {
        foreach ((TunnelSender sender, bool knew) in _learned.ToArray())
        {
            int? kernel = KernelMtu(sender);
            _learned[sender] = knew || kernel <= sender.Tunnel.LearnedMtu;
            sender.Tunnel.AgeMtu(Clock.Now, outdated: knew && kernel > sender.Tunnel.LearnedMtu);
            if (sender.Tunnel.LearnedMtu is null)
                _learned.Remove(sender);
        }
    }

    private bool CarriesIpv6() =>
        fib
            .Interfaces.SelectMany(one =>
                one.Settings.Addresses.Concat(one.Routes.Entries().Select(route => route.Prefix))
            )
            .Concat(fib.Services.All.SelectMany(service => service.Settings.Destinations))
            .Concat(
                fib.Bier.Subdomains.SelectMany(subdomain => subdomain.Settings.Destinations.Select(one => one.Prefix))
            )
            .Any(prefix => prefix.Address.IsV6);

    private static int? KernelMtu(TunnelSender sender) =>
        PathProbe.Mtu(UnderlayRouteResolver.KeyOf(sender.Tunnel.Settings), sender.Link);
}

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
    // The tunnels that have a learned MTU.
    private readonly Dictionary<TunnelSender, KernelView> _learned = [];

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

        Watch(sender).HasKnown = kernel <= mtu;
        if (!sender.Logged.Mtu.ShouldLog())
            return;
        if (
            tunnel.MaxPayload < IpPacket.MinMtu(v6: true) + (tunnel.TakesLabels ? LabelEntry.Size : 0)
            && (_carriesIpv6 ??= CarriesIpv6())
        )
            log.MtuTooSmallForIpv6(tunnel.Settings.Name, mtu);
        else
            log.MtuLearned(tunnel.Settings.Name, mtu);
    }

    /// <summary>Puts in force what these tunnels learned before a reload. Call it once the interfaces have their MTUs.</summary>
    public void Recall(IEnumerable<TunnelSender> senders)
    {
        foreach (TunnelSender sender in senders)
        {
            sender.Tunnel.RecallLearnedMtu();
            if (sender.Tunnel.LearnedMtu is not null)
                Watch(sender);
        }
    }

    public void Forget(TunnelSender sender) => _learned.Remove(sender);

    public void Age()
    {
        foreach ((TunnelSender sender, KernelView view) in _learned.ToArray())
        {
            int? kernel = KernelMtu(sender);
            bool knew = view.HasKnown;
            view.HasKnown = knew || kernel <= sender.Tunnel.LearnedMtu;
            sender.Tunnel.AgeMtu(Clock.Now, outdated: knew && kernel > sender.Tunnel.LearnedMtu);
            if (sender.Tunnel.LearnedMtu is null)
                _learned.Remove(sender);
        }
    }

    private static Prefix AllIpv6 => new(Address.Any(v6: true), 0);

    private KernelView Watch(TunnelSender sender) =>
        _learned[sender] = sender.Tunnel.Lasting.Get(() => new KernelView(), validFor: sender.Settings.Ends);

    private bool CarriesIpv6() =>
        fib
            .Interfaces.SelectMany(tenant =>
                tenant
                    .Settings.Addresses.Concat(tenant.StaticRoutes.Prefixes())
                    .Concat(tenant.Learned?.Vrf.Routes.Within(AllIpv6).Select(route => route.Prefix) ?? [])
            )
            .Concat(fib.Services.All.SelectMany(service => service.Settings.Destinations))
            .Concat(
                fib.Bier.Subdomains.SelectMany(subdomain =>
                    subdomain.Settings.Destinations.Select(destination => destination.Prefix)
                )
            )
            .Any(prefix => prefix.Address.IsV6);

    private static int? KernelMtu(TunnelSender sender) =>
        PathProbe.Mtu(UnderlayRouteResolver.KeyOf(sender.Tunnel.Settings), sender.Link);

    private sealed class KernelView
    {
        /// <summary>Whether the kernel has been seen to know the MTU that the tunnel has learned.</summary>
        public bool HasKnown { get; set; }
    }
}

using System.Globalization;
using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>A tunnel's <c>probe</c> and <c>breaker</c>. For each, <c>true</c> takes the defaults.</summary>
internal static class OamSection
{
    public static readonly Keys ProbeKeys = new("probe", ["interval", "ports", "hold-down", "self-ping"]);
    public static readonly Keys SelfPingKeys = new("self-ping", ["source", "destination", "labels"]);
    public static readonly Keys BreakerKeys = new("breaker", ["loss", "period", "periods", "hold"]);

    private const int IntervalsToFindOutage = 7;

    public static ProbeSettings? ReadProbe(Value? value, TunnelSettings tunnel)
    {
        var probe = new ProbeSettings();
        if (!IsOn(value, tunnel))
            return null;
        if (value!.Value.AsBoolean() == true || Section.Read(value.Value, ProbeKeys) is not { } section)
            return probe;

        probe = new ProbeSettings
        {
            Interval = ReadTime(section["interval"], TimeSpan.FromMilliseconds(1), TimeSpan.FromMinutes(1), "1ms to 1m")
                ?? probe.Interval,
            Ports = section["ports"]?.Integer(1, ProbeSettings.MaxPorts) ?? probe.Ports,
            HoldDown = ReadTime(section["hold-down"], TimeSpan.FromMilliseconds(1), TimeSpan.FromHours(1), "1ms to 1h")
                ?? probe.HoldDown,
            SelfPing =
                section["self-ping"] is { } self && self.AsBoolean() != false ? ReadSelfPing(self, tunnel) : null,
        };
        double perSecond = probe.Ports / probe.Interval.TotalSeconds;
        if (perSecond > ProbeSettings.MaxPerSecond && tunnel.Entropy == Entropy.Flow)
            section.Error(
                $"that is {perSecond:0} probes a second, and the limit is {ProbeSettings.MaxPerSecond}; "
                    + "take a longer interval, or fewer ports"
            );
        return probe;
    }

    public static BreakerSettings? ReadBreaker(Value? value, TunnelSettings tunnel)
    {
        var breaker = new BreakerSettings();
        if (!IsOn(value, tunnel))
            return null;
        if (value!.Value.AsBoolean() == true || Section.Read(value.Value, BreakerKeys) is not { } section)
            return breaker;

        breaker = new BreakerSettings
        {
            Loss = ReadShare(section["loss"]) ?? breaker.Loss,
            Period = ReadTime(section["period"], TimeSpan.FromMilliseconds(100), TimeSpan.FromHours(1), "100ms to 1h")
                ?? breaker.Period,
            Periods = section["periods"]?.Integer(1, 1000) ?? breaker.Periods,
            Hold = ReadTime(section["hold"], TimeSpan.FromMilliseconds(100), TimeSpan.FromHours(24), "100ms to 24h"),
        };
        TimeSpan timeToTrip = breaker.Period * breaker.Periods;
        if (timeToTrip <= tunnel.Probe?.Interval * IntervalsToFindOutage)
            section.Warn(
                "an outage would trip the breaker before the probes take the tunnel down; "
                    + "give it longer periods, or the probes a shorter interval"
            );
        if (breaker.Hold < timeToTrip)
            section["hold"]
                ?.Error(
                    "a trip must last as long as the loss that caused it (RFC 8084 section 4); "
                        + $"make hold {timeToTrip.TotalSeconds}s or more"
                );
        return breaker;
    }

    private static bool IsOn(Value? value, TunnelSettings tunnel)
    {
        if (value is not { } given || given.AsBoolean() == false)
            return false;
        if (!tunnel.Sends || tunnel.IsMulticast)
            given.Error($"{given.Key} needs a tunnel that sends to one host; remove it");
        return true;
    }

    private static SelfPing? ReadSelfPing(Value value, TunnelSettings tunnel)
    {
        Section? section = value.AsBoolean() == true ? null : Section.Read(value, SelfPingKeys);
        var self = new SelfPing(
            TunnelSection.ReadLocal(section?["source"]) ?? tunnel.Remote.Address,
            TunnelSection.ReadLocal(section?["destination"]) ?? tunnel.Local,
            ViaSection.ReadLabels(section?["labels"])
        )
        {
            IsToTunnelEnd = section?["destination"] is null,
        };
        if (tunnel.Payload == Payload.Bier)
            value.Error("a bier tunnel carries nothing that the peer would send back; remove self-ping");
        else if (tunnel.Payload == Payload.Ip && !self.Labels.IsEmpty)
            section!["labels"]?.Error("an ip tunnel carries no labels; remove them");
        else if (self.Source.IsV6 != self.Destination.IsV6)
            value.Error(
                $"the source {self.Source} and the destination {self.Destination} must be of one IP version; give both"
            );
        return self;
    }

    private static TimeSpan? ReadTime(Value? value, TimeSpan min, TimeSpan max, string range)
    {
        if (Duration.Parse(value?.Text, hours: 24) is { } time && time >= min && time <= max)
            return time;
        return value?.Expected<TimeSpan?>($"a time from {range}, with its unit");
    }

    private static double? ReadShare(Value? value)
    {
        string digits = value?.Text is [.. var number, '%'] ? number.TrimEnd() : "";
        bool isNumber = double.TryParse(
            digits,
            NumberStyles.AllowDecimalPoint,
            CultureInfo.InvariantCulture,
            out double percent
        );
        if (isNumber && percent is > 0 and < 100)
            return percent / 100;
        return value?.Expected<double?>("a share between 0% and 100% with its sign, such as 10%");
    }
}

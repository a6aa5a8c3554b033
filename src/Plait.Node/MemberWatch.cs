using Microsoft.Extensions.Logging;
using Plait.Engine;
using Plait.Engine.DetNet;

namespace Plait.Node;

/// <summary>Logs each DetNet member that goes silent or comes back, since the flow itself shows nothing of it.</summary>
internal sealed class MemberWatch(Tables tables, ILogger log)
{
    private readonly (IncomingMember Member, bool IsSilent, long Recoveries)[] _logged =
        [.. tables.Services.Receivers.Where(member => member.Service.From.Length > 1).Select(member => (member, false, 0L))];

    public bool WatchesAny => _logged.Length > 0;

    public void Inherit(MemberWatch old, Succession succession)
    {
        var before = old._logged.ToDictionary(logged => logged.Member);
        foreach (ref (IncomingMember Member, bool IsSilent, long Recoveries) logged in _logged.AsSpan())
        {
            if (succession.Before(logged.Member) is { } member)
                logged = (logged.Member, before.GetValueOrDefault(member).IsSilent, before.TryGetValue(member, out var seen) ? seen.Recoveries : member.Recoveries);
        }
    }

    public void Report()
    {
        foreach (ref (IncomingMember Member, bool IsSilent, long Recoveries) logged in _logged.AsSpan())
        {
            // A silence may have begun and ended since the last look.
            IncomingMember member = logged.Member;
            bool recovered = logged.Recoveries != member.Recoveries, silent = !recovered && member.State(Clock.Now) == MemberState.Silent;
            if (!logged.IsSilent && (recovered || silent))
                log.MemberSilent(member.Service.Settings.Name, Describe(member.Settings));
            if (recovered)
                log.MemberUp(member.Service.Settings.Name, Describe(member.Settings));
            logged = recovered ? (member, false, member.Recoveries) : logged with { IsSilent = logged.IsSilent || silent };
        }
    }

    private string Describe(IncomingSettings member) => $"label {member.Label}"
        + (member.Tunnel is { } tunnel ? $" on tunnel {tables.Tunnels[tunnel].Settings.Name}" : "")
        + (member.SourcePort is { } port ? $" from port {port}" : "")
        + (member.Dscp is { } dscp ? $" and DSCP {dscp}" : "");
}

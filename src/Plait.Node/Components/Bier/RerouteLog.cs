using Microsoft.Extensions.Logging;
using Plait.Engine.Tables.Bier;
using Plait.Node.Core;

namespace Plait.Node.Components.Bier;

/// <summary>Logs one subdomain's reroutes. The network can cause many, so a line sums up those since the last.</summary>
internal sealed partial class RerouteLog(Subdomain subdomain, ILogger log)
{
    private static readonly TimeSpan BetweenLines = TimeSpan.FromSeconds(5);

    private (long Reroutes, int Unreached) _logged = (subdomain.Birt.Reroutes, subdomain.Birt.Unreached);
    private TimeSpan _quietUntil;

    public TimeSpan? Deadline => Now == _logged ? null : _quietUntil;

    private (long Reroutes, int Unreached) Now => (subdomain.Birt.Reroutes, subdomain.Birt.Unreached);

    public void Write()
    {
        (long Reroutes, int Unreached) now = Now;
        if (now == _logged || Clock.Now < _quietUntil)
            return;

        LogLevel level = now.Unreached > _logged.Unreached ? LogLevel.Warning : LogLevel.Information;
        BierRerouted(log, level, subdomain.Settings.Id, now.Reroutes - _logged.Reroutes, now.Unreached);
        _logged = now;
        _quietUntil = Clock.Now + BetweenLines;
    }

    [LoggerMessage("BIER subdomain {Subdomain} has changed: reroutes {Reroutes}, routers out of reach {Unreachable}")]
    private static partial void BierRerouted(
        ILogger log,
        LogLevel level,
        int subdomain,
        long reroutes,
        int unreachable
    );
}

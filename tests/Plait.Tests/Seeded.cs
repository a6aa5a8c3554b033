using CsCheck;

namespace Plait.Tests;

internal static class Seeded
{
    /// <summary>
    /// Checks a property on the same samples in every run. CsCheck's own seed fixes only the first sample.
    /// </summary>
    public static void Holds<T>(this Gen<T> generator, int samples, Action<T> property)
    {
        var random = new PCG(1, 7510);
        for (int i = 0; i < samples; i++)
            property(generator.Generate(random, null, out _));
    }
}

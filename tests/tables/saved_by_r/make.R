# Writes the files beside it, so that the tests need no R: Rscript make.R. The figures are made up.
ages <- c("[0,5)", "[5,10)", "10+")
bare <- rbind(c(1.5, 2, 3), c(4, 5, 6), c(7, 8, 9))
m <- bare
dimnames(m) <- list(age.group = ages, contact.age.group = ages)
people <- data.frame(age.group = factor(ages, rev(ages)), year = 2005, population = c(1500L, 2500L, 4000L))

saveRDS(list(matrix = m, demography = people), "socialmixr.rds")
saveRDS(m[c(3, 1, 2), c(2, 3, 1)], "shuffled.rds", compress = "xz")
saveRDS(t(m), "transposed.rds", compress = "bzip2")
saveRDS(m, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(as.data.frame(as.table(m)), "long.rds", version = 2)
saveRDS(data.frame(matrix = m), "frame.rds")
saveRDS(array(c(m / 4, 3 * m / 4), c(3, 3, 2), c(dimnames(m), list(place = c("home", "work")))), "cube.rds")
saveRDS(list(sparse = Matrix::Matrix(m, sparse = TRUE), dense = Matrix::Matrix(m)), "package.rds")
saveRDS(1:1e9, "sequence.rds")

all <- list(FRA = 2 * bare, GBR = bare)
home <- list(FRA = bare / 2, GBR = bare / 4)
named <- setNames(c(4000, 1500, 2500), c(10, 0, 5))
holed <- data.frame(age = ages, n = c(1500L, NA, 4000L))
helper <- function(x) stop("this must never run")
year <- 2005
save(all, home, named, holed, helper, year, file = "workspace.RData")

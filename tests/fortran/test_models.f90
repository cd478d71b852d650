!> Several models on one set, through long sequences of updates: each interpolates, and each change
!> of its Hessian is the least one, as a dense solution of (3.16) finds it.
program test_models
   use trdf_kinds, only: dp
   use trdf_interpolation_set, only: candidate
   use trdf_models, only: interpolation_models
   use trdf_quadratic, only: dense_model
   use trdf_stencil, only: stencil_offsets
   use checks, only: begin, check, check_small, finish, pick, random_vector
   use dense, only: dense_quadratic, random_quadratic, identity, inverse, kkt_matrix
   implicit none(type, external)
   integer, parameter :: sizes(*) = [1, 2, 3, 6, 10], updates = 1000, outputs = 3
   real(dp), parameter :: spacing = 0.5_dp
   type(dense_quadratic) :: q(outputs)
   type(interpolation_models) :: models
   real(dp), allocatable :: centre(:) !! where the set's centre lies
   real(dp) :: roughness
   integer :: k, n, full

   do k = 1, size(sizes)
      n = sizes(k)
      full = (n + 1)*(n + 2)/2
      call long_sequence(2*n + 1, 2*n + 1)
      call long_sequence(2*n + 1, (2*n + 1 + full)/2)
      call long_sequence(full, full)
      call learns_a_quadratic(2*n + 1)
      call learns_a_quadratic(full)
      call shrinking_steps(0.0_dp)
      call shrinking_steps(3.0_dp*n)
      call missing_direction()
   end do
   call finish()

contains

   !> Each q, plus a part that no quadratic fits.
   function simulate(x) result(y)
      real(dp), intent(in) :: x(:)
      real(dp) :: y(outputs)
      integer :: i

      y = [(sum(x*(q(i)%gradient + matmul(q(i)%hessian, x)/2)) + roughness*exp(sin(i*sum(x))), &
            i=1, outputs)]
   end function simulate

   subroutine long_sequence(first, capacity)
      integer, intent(in) :: first, capacity
      real(dp) :: before(n, n, outputs)
      integer :: update

      call begin("long sequence", [n, first, capacity])
      call start(1.0_dp, first, capacity)
      before = 0
      call check_least_change(before)
      do update = 1, updates
         before = hessians()
         call insert_one()
         if (pick(3) == 1) call move_centre(pick(models%set%m))
         if (update <= 30 .or. modulo(update, 100) == 0) call check_least_change(before)
      end do
   end subroutine long_sequence

   !> Each update projects the Hessian's error, so that never grows.
   subroutine learns_a_quadratic(m)
      integer, intent(in) :: m
      real(dp) :: errors(0:updates), h(n, n, outputs)
      integer :: update

      call begin("quadratic", [n, m])
      call start(0.0_dp, m, m)
      do update = 0, updates
         if (update > 0) call insert_one()
         h = hessians()
         errors(update) = norm2(h(:, :, outputs) - q(outputs)%hessian)
      end do
      if (m == (n + 1)*(n + 2)/2) call check_small(errors(:0), 1.0e-12_dp, "a full stencil's error")
      call check_small(max(0.0_dp, errors(1:) - errors(:updates - 1)), 1.0e-9_dp, "its growth")
      call check_small(errors(updates:), 1.0e-2_dp, "the Hessian's last error")
   end subroutine learns_a_quadratic

   !> The set chooses who leaves, and rebuilds itself, while the steps shrink by five orders. The
   !> slopes must then be those of central differences.
   subroutine shrinking_steps(emphasis)
      real(dp), intent(in) :: emphasis
      real(dp) :: d(n), axes(n, n), radius
      integer :: update, j

      call begin("shrinking steps", [n, nint(emphasis)])
      call choose_functions(1.0_dp)
      call models%reserve(n, 2*n + 1, outputs, emphasis)
      axes = identity(n)
      call models%from_points(simulate(centre), axes, &
                              reshape([(simulate(centre + axes(:, j)), j=1, n)], [outputs, n]), &
                              1.0_dp)
      do update = 1, 60*n
         radius = 10**(-5*min(1.0_dp, update/(50.0_dp*n)))
         d = radius*random_vector(n)
         call models%absorb(d, simulate(centre + d), modulo(update, 2) == 0, radius)
         if (modulo(update, 2) == 0) centre = centre + d
      end do
      call check_interpolation()
      do j = 1, n
         d = radius*axes(:, j)
         call check_small(models%gradients(j, :) &
                          - (simulate(centre + d) - simulate(centre - d))/(2*radius), 1.0e-2_dp, &
                          "the error in a slope")
      end do
   end subroutine shrinking_steps

   !> A direction without a point has a vacant one, which is the first to leave.
   subroutine missing_direction()
      real(dp) :: axes(n, n)
      integer :: j

      call begin("missing direction", [n])
      call choose_functions(0.0_dp)
      call models%reserve(n, n + 1, outputs, 0.0_dp)
      axes = identity(n)
      call models%from_points(simulate(centre), axes(:, 2:), &
                              reshape([(simulate(centre + axes(:, j)), j=2, n)], &
                                      [outputs, n - 1]), 1.0_dp)
      call check(count(models%set%vacant) == 1, "one point is vacant")
      call check_small(models%gradients(1, :), 0.0_dp, "the slope that nothing shows")
      call models%absorb(sum(axes, 2), simulate(centre + 1), .false., 1.0_dp)
      call check(.not. any(models%set%vacant), "a new point takes its place")
      call check_interpolation()
   end subroutine missing_direction

   subroutine choose_functions(rough)
      real(dp), intent(in) :: rough
      integer :: i

      roughness = rough
      do i = 1, outputs
         call random_quadratic(n, .false., q(i))
      end do
      centre = random_vector(n)
   end subroutine choose_functions

   subroutine start(rough, m, capacity)
      real(dp), intent(in) :: rough
      integer, intent(in) :: m, capacity
      real(dp) :: offsets(n, m)
      integer :: j

      call choose_functions(rough)
      centre = 0
      call stencil_offsets(spacing, offsets)
      call models%reserve(n, capacity, outputs, 0.0_dp)
      call models%from_stencil(spacing, reshape([(simulate(offsets(:, j)), j=1, m)], [outputs, m]))
   end subroutine start

   !> Add a random point if there is room, or else put it where sigma is largest.
   subroutine insert_one()
      type(candidate) :: point
      real(dp) :: x(n)
      integer :: t

      do
         x = 2*spacing*random_vector(n)
         call models%set%examine(x - centre, point)
         t = models%set%choose_place(x - centre, point, .false., huge(x))
         if (t > models%set%m .and. point%beta > 0.01_dp) exit
         if (t < 1 .or. t > models%set%m) cycle
         if (abs(point%lagrange(t)) > 0.3_dp) exit
      end do
      call models%insert(t, x - centre, simulate(x), point)
   end subroutine insert_one

   subroutine move_centre(t)
      integer, intent(in) :: t

      centre = centre + models%set%step_to(t)
      call models%move_centre(t)
   end subroutine move_centre

   function hessians()
      real(dp) :: hessians(n, n, outputs), factors(outputs, outputs)
      type(dense_model) :: model
      integer :: i

      factors = identity(outputs)
      do i = 1, outputs
         call models%combine(factors(:, i), model)
         hessians(:, :, i) = model%hessian
      end do
   end function hessians

   !> By the models' own predictions, and by their sum in dense form.
   subroutine check_interpolation()
      type(dense_model) :: total
      real(dp) :: d(n), change(outputs)
      integer :: j

      call models%combine(spread(1.0_dp, 1, outputs), total)
      do j = 1, models%set%m
         d = models%set%step_to(j)
         change = simulate(centre + d) - simulate(centre)
         call check_small([change - models%changes(d), sum(change) - total%change(d)], 1.0e-9_dp, &
                          "the interpolation error")
      end do
   end subroutine check_interpolation

   subroutine check_least_change(before)
      real(dp), intent(in) :: before(:, :, :) !! the Hessians ahead of the last change
      real(dp) :: y(n, models%set%m), h(models%set%m + n + 1, models%set%m + n + 1)
      real(dp) :: weights(models%set%m), least(n, n), now(n, n, outputs)
      integer :: i, m

      call check_interpolation()
      m = models%set%m
      y = models%set%steps()
      h = inverse(kkt_matrix(y))
      now = hessians()
      do i = 1, outputs
         weights = matmul(h(:m, :m), models%values(i, :m) - sum(y*matmul(before(:, :, i), y), 1)/2)
         least = before(:, :, i) + matmul(y*spread(weights, 1, n), transpose(y))
         call check_small([now(:, :, i) - least], 1.0e-8_dp, "the distance from the least change")
      end do
   end subroutine check_least_change

end program test_models
